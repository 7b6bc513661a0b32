"""Works a profile's values backwards, from a result to points that would give it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from edge_agent.devices.profiles.control_spec import SAVED
from edge_agent.devices.profiles.formulas import Condition, Formula, Operand, Values, number
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Value
from home_sim.from_profile.words import words_of
from home_sim.physics.dynamics import VOLTAGE_V

Chosen = Mapping[str, Value]
"""The points whose values are settled."""
Move = Callable[[Chosen], Iterable[Chosen]]

_FACTORS = (VOLTAGE_V, 1.0, -1.0)
_WHOLES = (10_000.0, 100.0)
_USUAL = (0.0, VOLTAGE_V, 50.0)
_VOLTAGE = re.compile(r"_v$|volt", re.IGNORECASE)


class Solver:
    """Its answers are proposals, best first: the caller checks them by working forwards."""

    def __init__(self, profile: Profile, given: Values) -> None:
        self.registers = {
            name: point.register(profile.encoding) for name, point in profile.points.items()
        }
        self.defaults: dict[str, Value] = {
            name: "SIMULATED" if each.type == "text" else 0.0
            for name, each in self.registers.items()
        }
        self.given = dict(given)
        """What is neither a point nor a value, such as `site.phases`."""
        self._profile = profile
        self._points_behind: dict[str, frozenset[str]] = {}

    def points_behind(self, operand: Operand) -> frozenset[str]:
        if not isinstance(operand, str):
            return frozenset()
        if operand not in self._points_behind:
            needed = self._profile.needed_for([operand.removeprefix("-")])
            points = {name.removeprefix(SAVED) for name in needed} & self.registers.keys()
            self._points_behind[operand] = frozenset(points)
        return self._points_behind[operand]

    def value(self, name: str, chosen: Chosen) -> Value:
        if formula := self._profile.values.get(name):
            return formula.evaluate({each: self.value(each, chosen) for each in formula.names})
        if (point := name.removeprefix(SAVED)) in self.registers:
            return chosen.get(point, self.defaults[point])
        return self.given.get(name)

    def number(self, operand: Operand, chosen: Chosen) -> float | None:
        if not isinstance(operand, str):
            return operand
        name = operand.removeprefix("-")
        return number(operand, {name: self.value(name, chosen)})

    def holds(self, when: Mapping[str, Condition], chosen: Chosen) -> bool:
        return all(each.holds(self.value(name, chosen)) for name, each in when.items())

    def giving(self, operand: Operand, target: Value, chosen: Chosen) -> Iterator[Chosen]:
        if not isinstance(operand, str) or not self._is_free(operand, chosen):
            now = self.number(operand, chosen)
            if isinstance(target, float | int) and now is not None and _is_near(now, target):
                yield chosen
            return
        if operand.startswith("-") and isinstance(target, float | int):
            target = 0.0 - target
        name = operand.removeprefix("-").removeprefix(SAVED)
        if (formula := self._profile.values.get(name)) is None:
            # A point that has no way to say "unknown" is left out of the register map.
            if target is None or words_of(self.registers[name], target) is not None:
                yield {**chosen, name: target}
        elif isinstance(target, float | int):
            for each in self._operands_giving(formula, target, chosen):
                yield from self.meeting(formula.when, each)
        elif target is None:
            yield from self.failing(formula.when, chosen)

    def meeting(self, when: Mapping[str, Condition], chosen: Chosen) -> Iterator[Chosen]:
        return in_turn([partial(self._meeting, *each) for each in when.items()], chosen)

    def failing(self, when: Mapping[str, Condition], chosen: Chosen) -> Iterator[Chosen]:
        if not self.holds(when, chosen):
            yield chosen
            return
        for name, each in when.items():
            above = max((one for one in each.one_of or () if not isinstance(one, str)), default=0)
            for value in (0.0, 1.0, each.above, each.below, above + 1, "OTHER"):
                if not each.holds(value) and value not in (-math.inf, math.inf):
                    yield from self.giving(name, value, chosen)

    def _meeting(self, name: str, condition: Condition, chosen: Chosen) -> Iterator[Chosen]:
        if condition.holds(self.value(name, chosen)):
            yield chosen
        if self._is_free(name, chosen):
            for value in filter(condition.holds, _examples(condition)):
                yield from self.giving(name, value, chosen)

    def _is_free(self, operand: Operand, chosen: Chosen) -> bool:
        return not self.points_behind(operand) <= chosen.keys()

    def _operands_giving(self, formula: Formula, target: float, chosen: Chosen) -> Iterator[Chosen]:
        operands = formula.operands
        match formula.operation:
            case "sum":
                yield from self._sum(operands, target, chosen)
            case "product":
                yield from self._product(operands, target, chosen)
            case "ratio":
                yield from self._quotient(operands, target, _FACTORS[:2], chosen)
            case "percent":
                yield from self._quotient(operands, target / 100, _WHOLES, chosen)
            case "with_sign":
                # The sign of a current mostly comes from its phase's power.
                size = partial(self.giving, operands[0], abs(target))
                for sign in (VOLTAGE_V * target, target, math.copysign(1, target)):
                    yield from in_turn([size, partial(self._if_free, operands[1], sign)], chosen)
            case "first":
                for index, operand in enumerate(operands):
                    hidden = [partial(self._unknown, each) for each in operands[:index]]
                    yield from in_turn([partial(self.giving, operand, target), *hidden], chosen)
            case _:
                yield from in_turn(
                    [partial(self._if_free, each, target) for each in operands], chosen
                )
                for operand in operands:
                    yield from self.giving(operand, target, chosen)

    def _unknown(self, operand: Operand, chosen: Chosen) -> Iterable[Chosen]:
        is_unknown = self.number(operand, chosen) is None
        return [chosen] if is_unknown else self.giving(operand, None, chosen)

    def _if_free(self, operand: Operand, target: float, chosen: Chosen) -> Iterable[Chosen]:
        return self.giving(operand, target, chosen) if self._is_free(operand, chosen) else [chosen]

    def _sum(self, operands: Sequence[Operand], target: float, chosen: Chosen) -> Iterator[Chosen]:
        free = [each for each in operands if self._is_free(each, chosen)]
        untouched = [each for each in free if self.points_behind(each).isdisjoint(chosen)]
        if untouched and untouched != free:
            yield from self._shared(operands, untouched, target, chosen)
        yield from self._shared(operands, free, target, chosen)

    def _shared(
        self, operands: Sequence[Operand], free: Sequence[Operand], target: float, chosen: Chosen
    ) -> Iterator[Chosen]:
        rest = target - sum(self.number(each, chosen) or 0 for each in operands if each not in free)
        # Of import minus export, only the one that fits the direction gets a share.
        fitting = [each for each in free if str(each).startswith("-") == (rest < 0)]
        for takers in (fitting or free, *([each] for each in free)):
            shares = [rest / len(takers) if each in takers else 0.0 for each in free]
            moves = [partial(self._if_free, *each) for each in zip(free, shares, strict=True)]
            yield from in_turn(moves, chosen)

    def _product(
        self, operands: Sequence[Operand], goal: float, chosen: Chosen
    ) -> Iterator[Chosen]:
        free = [each for each in operands if self._is_free(each, chosen)]
        for varied in sorted(free, key=lambda each: bool(_VOLTAGE.search(str(each)))):
            others = [each for each in operands if each != varied]
            for factors in product(*(self._usual(each, _FACTORS, chosen) for each in others)):
                moves = [partial(self.giving, *each) for each in zip(others, factors, strict=True)]
                if divisor := math.prod(factors):
                    moves.append(partial(self.giving, varied, goal / divisor))
                if divisor or not goal:
                    yield from in_turn(moves, chosen)

    def _quotient(
        self, pair: Sequence[Operand], target: float, usual: Sequence[float], chosen: Chosen
    ) -> Iterator[Chosen]:
        part, whole = pair
        for divisor in self._usual(whole, usual, chosen):
            moves = [
                partial(self.giving, whole, divisor),
                partial(self.giving, part, target * divisor),
            ]
            yield from in_turn(moves, chosen)
        if target:
            yield from self.giving(whole, (self.number(part, chosen) or 0) / target, chosen)

    def _usual(self, operand: Operand, usual: Sequence[float], chosen: Chosen) -> list[float]:
        now = self.number(operand, chosen) or 0.0
        return [*filter(None, [now]), *usual] if self._is_free(operand, chosen) else [now]


def in_turn(moves: Sequence[Move], chosen: Chosen) -> Iterator[Chosen]:
    """Each way to make all the moves, one after another."""
    if not moves:
        yield chosen
        return
    for each in moves[0](chosen):
        yield from in_turn(moves[1:], each)


def _is_near(value: float, target: float) -> bool:
    return math.isclose(value, target, rel_tol=0.05, abs_tol=1e-6)


def _examples(condition: Condition) -> list[Value]:
    if not condition.known:
        return [None]
    if listed := condition.one_of or condition.contains:
        return list(listed)
    low, high = condition.above, condition.below
    middle = (low + high) / 2
    numbers = [*_USUAL, middle // 1, middle] if math.isfinite(middle) else [0.0, low + 1, high - 1]
    return [each for each in numbers if math.isfinite(each)]
