"""What a device shows before anyone has written to it: all that its profile expects to find."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice

from edge_agent.devices.profiles.control_spec import SAVED
from edge_agent.devices.profiles.formulas import (
    Condition,
    Formula,
    Operand,
    Values,
    names_in,
    number,
    with_formulas,
)
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Value
from home_sim.from_profile.controls import BatteryControl, RoleControl, WallboxControl
from home_sim.from_profile.readings import MOST_PROPOSALS
from home_sim.from_profile.solver import Chosen, Solver, in_turn
from home_sim.physics.dynamics import VOLTAGE_V

When = Mapping[str, Condition]

_USUAL_TIMEOUT_S = 60.0
_MOST_MODES = 3
_HIGHEST_MODE = 16


class UnservableError(Exception):
    """The message names the profile's key and the mend."""


class FactorySettings:
    """Fills the solver's defaults."""

    def __init__(self, solver: Solver, profile: Profile) -> None:
        self._solver, self._profile = solver, profile
        self._required: list[When] = []
        self._ceilings: set[str] = set()

    def require(self, key: str, when: When) -> None:
        self._required.append(when)
        moves = [partial(self._solver.meeting, each) for each in self._required]
        if not self._adopt(in_turn(moves, {})):
            raise UnservableError(f"{key}: no register values meet this; correct its conditions")

    def avoid(self, when: When) -> None:
        self._adopt(self._solver.failing(when, {}))

    def prepare(self, key: str, role: RoleControl, rating: float) -> None:
        """`rating` is what a percentage refers to."""
        control, solver = role.sequences.control, self._solver
        for index, each in enumerate(control.requires):
            self.require(f"{key}.requires[{index}]", each.when)
        self.require(f"{key}.watchdog_when", control.watchdog_when)
        if isinstance(control.timeout_s, str):
            self._at_least(control.timeout_s, _USUAL_TIMEOUT_S)
        solver.given |= role.samples[0 if not isinstance(role, BatteryControl) else 1]
        for name, formula in self._profile.values.items():
            if name in role.sequences.names and self._is_commanded(name):
                self._make_room(formula, rating)
        for name in role.samples[0].keys() - {"site.phase_switching"}:
            del solver.given[name]
        self._set_owners_values(role)

    def values(self) -> dict[str, Value]:
        saved = {SAVED + name: each for name, each in self._solver.defaults.items()}
        return {**self._solver.given, **self._solver.defaults, **saved}

    def _is_commanded(self, operand: Operand) -> bool:
        needed = self._profile.needed_for(names_in([operand]))
        return any(name.startswith("command.") for name in needed)

    def _make_room(self, formula: Formula, rating: float) -> None:
        """A rating or a ceiling that read 0 would turn every command into 0."""
        own = [each for each in formula.operands if not self._is_commanded(each)]
        for name, condition in formula.when.items():
            if not self._is_commanded(name):
                self._adopt(self._solver.meeting({name: condition}, {}))
        if formula.operation == "min":
            asked = [self._solver.number(each, {}) for each in formula.operands if each not in own]
            for operand in own:
                self._at_least(operand, max((abs(each or 0) for each in asked), default=0))
        elif formula.operation in ("percent", "ratio", "product"):
            for operand in own:
                is_voltage = str(operand).endswith("_v") or formula.operation == "product"
                if not self._solver.number(operand, {}) or formula.operation == "percent":
                    usual = VOLTAGE_V if is_voltage else rating
                    self._adopt(self._solver.giving(operand, usual, {}))

    def _at_least(self, operand: Operand, least: float) -> None:
        now = self._solver.number(operand, {})
        if now is None or now < least:
            for value in (math.ceil(least), least):
                if self._adopt(self._solver.giving(operand, value, {})):
                    break
        self._ceilings |= self._solver.points_behind(operand)

    def _adopt(self, proposals: Iterable[Chosen]) -> bool:
        for each in islice(proposals, MOST_PROPOSALS):
            if all(self._solver.holds(when, each) for when in self._required):
                self._solver.defaults |= each
                return True
        return False

    def _set_owners_values(self, role: RoleControl) -> None:
        """Those that restrict nothing, and for a mode one that no command uses."""
        sequences, values = role.sequences, self.values()
        sampled = [sequences.written({**values, **each}) or {} for each in role.samples]
        unsaved: Values = {name: each for name, each in values.items() if SAVED not in name}
        released = {
            step.write: value
            for step in sequences.control.release
            if not step.when and (value := self._worked_out(step.value, unsaved)) is not None
        }
        for step in sequences.control.steps:
            name = step.write
            used = {each[name].value for each in sampled if name in each}
            if name in released:
                liked = [released[name]]
            elif name in self._ceilings:
                continue
            elif self._is_mode(role, name, used):
                liked = [each for each in range(_HIGHEST_MODE) if each not in used]
            else:
                liked = [sampled[0][name].value if name in sampled[0] else 0.0]
            self._adopt(way for each in liked for way in self._solver.giving(name, each, {}))

    def _worked_out(self, operand: Operand, values: Values) -> float | None:
        return number(operand, with_formulas(self._profile.values, values))

    def _is_mode(self, role: RoleControl, name: str, used: set[float]) -> bool:
        steps = [step for step in role.sequences.control.steps if step.write == name]
        if any(role.sequences.uses(step, "site.") for step in steps) and len(used) == 1:
            return False
        # A wallbox's own logic is to charge, so its switches start as a command leaves them.
        most = 1 if isinstance(role, WallboxControl) else _MOST_MODES
        return 0 < len(used) <= most
