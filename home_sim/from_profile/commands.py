"""Finds the command for which a profile's steps would write what the registers now hold."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product

from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import Command, ControlSpec, Step
from edge_agent.devices.profiles.formulas import (
    Condition,
    Formula,
    Operand,
    Values,
    names_in,
    number,
)
from edge_agent.devices.profiles.layout import Layout
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.sequence import Write, worked_out
from home_sim.from_profile.words import words_of

Choices = Mapping[str, Sequence[float | None]]
"""The values to try for each input, best first. None leaves it out."""


class Sequences:
    """One role's steps and release. `values` are the points, their saved values and the site's."""

    def __init__(self, profile: Profile, control: ControlSpec) -> None:
        self.control = control
        self.names = profile.needed_for(name for step in control.steps for name in step.names)
        self._profile = profile
        self._layout = Layout(profile, {}, control.step_names)
        released = {step.write for step in control.release}
        self.deciding = [
            step
            for step in control.steps
            if self.uses(step, "command.")
            or ((step.guard or step.write in released) and not self.uses(step, "site."))
        ]
        """The steps that make up a command. The others, such as a fallback, only prepare."""
        self._deciding_ids = set(map(id, self.deciding))

    def uses(self, step: Step, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in self._profile.needed_for(step.names))

    def written(self, values: Values, *, release: bool = False) -> dict[str, Write] | None:
        """The last write to each point. None if the gateway would refuse the sequence."""
        steps = self.control.release if release else self.control.steps
        try:
            writes = worked_out(steps, self._profile, self._layout, {}, values)
        except DeviceError:
            return None
        return {write.step.write: write for write in writes}

    def is_released(self, values: Values) -> bool:
        writes = self.written(values, release=True)
        return bool(writes) and are_held((writes or {}).values(), values)

    def explanations(
        self, choices: Choices, values: Values, points: Collection[str] = ()
    ) -> Iterator[Command]:
        """Of these points alone, if any are given. Inputs that no step uses are left out."""
        used = {name: each for name, each in choices.items() if name in self.names}
        for picked in product(*(dict.fromkeys(each) for each in used.values())):
            pairs = zip(used, picked, strict=True)
            command = {name: value for name, value in pairs if value is not None}
            if not command or not _is_ordered(command):
                continue
            writes = [
                write
                for name, write in (self.written({**values, **command}) or {}).items()
                if (name in points if points else id(write.step) in self._deciding_ids)
            ]
            if writes and are_held(writes, values):
                yield command

    def inputs_for(self, name: str, values: Values, samples: Sequence[Command]) -> list[float]:
        """The values of one input that would give a step's register its content.

        Where a value has several unknowns, the others are taken from `samples`.
        """
        targets = [(step.value, number(step.write, values)) for step in self.control.steps]
        return self._inputs(name, targets, values, samples)

    def thresholds_of(self, name: str, values: Values, samples: Sequence[Command]) -> list[float]:
        """The values of one input on either side of each condition on it."""
        formulas = [each for key, each in self._profile.values.items() if key in self.names]
        targets = [
            (key, edge)
            for conditional in (*self.control.steps, *formulas)
            for key, each in conditional.when.items()
            for edge in _edges(each)
            if not isinstance(edge, str) and math.isfinite(edge)
        ]
        return self._inputs(name, targets, values, samples)

    def _inputs(
        self,
        name: str,
        targets: Sequence[tuple[Operand, float | None]],
        values: Values,
        samples: Sequence[Command],
    ) -> list[float]:
        if name not in self.names:
            return []
        worked = [self._layout.composed({**values, **each}) for each in samples]
        found = (
            round(each, 6)
            for operand, target in targets
            if target is not None
            for others in worked
            for each in self._back(operand, target, name, others)
        )
        return list(dict.fromkeys(found))

    def _back(self, operand: Operand, target: float, name: str, others: Values) -> Iterator[float]:
        if not isinstance(operand, str) or name not in self._profile.needed_for(
            names_in([operand])
        ):
            return
        target = 0.0 - target if operand.startswith("-") else target
        if (formula := self._profile.values.get(operand.removeprefix("-"))) is None:
            yield target
            return
        results = [target]
        if step := formula.round_to:
            # A later rounding may have moved it off this one's steps.
            results += [step * math.floor(target / step), step * math.ceil(target / step)]
        for result, (index, each) in product(results, enumerate(formula.operands)):
            for value in _operand_for(formula, index, result, others):
                yield from self._back(each, value, name, others)


def _operand_for(formula: Formula, index: int, result: float, values: Values) -> list[float]:
    operands = [each for at, each in enumerate(formula.operands) if at != index]
    others = [number(each, values) or 0 for each in operands]
    match formula.operation:
        case "sum":
            # A plain number may be there only to round down, and is then no part of the command.
            plain = sum(each for each in operands if not isinstance(each, str))
            return [result - sum(others) + plain, result - sum(others)]
        case "product":
            return [result / factor] if (factor := math.prod(others)) else []
        case "percent" | "ratio":
            share = result / 100 if formula.operation == "percent" else result
            return [share * others[0]] if index == 0 else []
        case "with_sign":
            return [result, 0.0 - result] if index == 0 else []
    return [result]


def _edges(condition: Condition) -> list[float | str]:
    above, below = condition.above, condition.below
    return [above, above + 1, below - 1, below, *(condition.one_of or ())]


def are_held(writes: Iterable[Write], values: Values) -> bool:
    return all(words_of(each.register, values[each.step.write]) == each.words for each in writes)


def _is_ordered(command: Command) -> bool:
    names = ("command.min_w", "command.power_w", "command.max_w")
    powers_w = [command[name] for name in names if name in command]
    return powers_w == sorted(powers_w)
