"""Chooses the points' values so that a profile reads what the physics does."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice

from edge_agent.devices.profiles.roles import (
    StateRule,
)
from home_sim.from_profile.quantities import Quantity
from home_sim.from_profile.solver import Chosen, Solver, in_turn
from home_sim.from_profile.words import words_of

MOST_PROPOSALS = 200
_TOLERANCE = 0.05


class Readings:
    """The quantities are served in order, and none may spoil an earlier one."""

    def __init__(self, solver: Solver, quantities: Sequence[Quantity]) -> None:
        self.quantities = self._order = quantities
        self._solver = solver

    @property
    def has_sentinels(self) -> bool:
        return any(self._blanked(each) for each in self.quantities)

    def unreadable(self, settings: Chosen) -> Iterator[tuple[Quantity, float]]:
        for each in self.quantities:
            for trial in each.trials:
                if self._showing(each, trial, settings, []) is None:
                    yield each, trial

    def points(
        self, truths: Sequence[float | bytes | None], settings: Chosen
    ) -> tuple[Chosen, list[tuple[Quantity, float]]]:
        """Also what the points show. A quantity that they cannot show is not available."""
        known = {
            each: truth
            for each, truth in zip(self.quantities, truths, strict=True)
            if isinstance(truth, float | int)
        }
        chosen, shown = self._in_order(self._order, known, settings)
        # An earlier quantity may have taken a point that a later one cannot do without.
        for missed in [each for each in known if each.trials and each not in dict(shown)]:
            order = [missed, *(each for each in self._order if each is not missed)]
            other_chosen, other_shown = self._in_order(order, known, settings)
            if len(other_shown) > len(shown):
                self._order, chosen, shown = order, other_chosen, other_shown
        missing = [each for each in self.quantities if each not in dict(shown)]
        blanks = dict.fromkeys(name for each in missing for name in self._blanked(each))
        return {**blanks, **chosen}, shown

    def in_state(
        self,
        rules: Sequence[StateRule],
        letters: str,
        chosen: Chosen,
        shown: Sequence[tuple[Quantity, float]] = (),
    ) -> Chosen | None:
        """With the first of the letters that the rules can give."""
        solver = self._solver
        for index in (at for each in letters for at, r in enumerate(rules) if r.state == each):
            earlier = [rule.when for rule in rules[:index]]
            moves = [partial(solver.failing, when) for when in earlier]
            proposals = in_turn([partial(solver.meeting, rules[index].when), *moves], chosen)
            for each in islice(proposals, MOST_PROPOSALS):
                if (
                    solver.holds(rules[index].when, each)
                    and not any(solver.holds(when, each) for when in earlier)
                    and self._keeps(shown, chosen, each)
                ):
                    return each
        return None

    def _in_order(
        self, order: Sequence[Quantity], known: Mapping[Quantity, float], chosen: Chosen
    ) -> tuple[Chosen, list[tuple[Quantity, float]]]:
        shown: list[tuple[Quantity, float]] = []
        for each in order:
            if each in known and (found := self._showing(each, known[each], chosen, shown)):
                chosen = found[0]
                shown.append((each, found[1]))
        return chosen, shown

    def _showing(
        self,
        quantity: Quantity,
        truth: float,
        chosen: Chosen,
        shown: Sequence[tuple[Quantity, float]],
    ) -> tuple[Chosen, float] | None:
        solver = self._solver
        for target in (truth, abs(truth)) if quantity.may_lose_sign else (truth,):
            proposals = islice(solver.giving(quantity.operand, target, chosen), MOST_PROPOSALS)
            for each in chain(proposals, [chosen]):
                if self._shows(quantity, target, each) and self._keeps(shown, chosen, each):
                    return each, target
        return None

    def _shows(self, quantity: Quantity, target: float, chosen: Chosen) -> bool:
        value = self._solver.number(quantity.operand, chosen)
        return value is not None and abs(value - target) <= quantity.slack + _TOLERANCE * abs(
            target
        )

    def _keeps(self, shown: Sequence[tuple[Quantity, float]], old: Chosen, new: Chosen) -> bool:
        added = new.keys() - old.keys()
        return all(
            added.isdisjoint(self._solver.points_behind(each.operand))
            or self._shows(each, target, new)
            for each, target in shown
        )

    def _blanked(self, quantity: Quantity) -> list[str]:
        registers = self._solver.registers
        return [
            name
            for name in self._solver.points_behind(quantity.operand)
            if registers[name].type != "text" and words_of(registers[name], None) is not None
        ]
