"""Joins a profile's readings, controls and registers into the workings of one device."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_agent.devices.profiles.control_spec import SAVED
from edge_agent.devices.profiles.formulas import Values, with_formulas
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Value
from edge_agent.devices.profiles.roles import RoleName
from flex_support.errors import InputError
from home_sim.from_profile.controls import RoleControl, WallboxControl
from home_sim.from_profile.factory_settings import FactorySettings, UnservableError
from home_sim.from_profile.quantities import Quantity
from home_sim.from_profile.readings import Readings
from home_sim.from_profile.register_map import RegisterMap
from home_sim.from_profile.solver import Chosen, Solver
from home_sim.modbus.points import Health
from home_sim.physics.dynamics import VOLTAGE_V


@dataclass(frozen=True)
class Source:
    """A profile as it was asked for."""

    path: Path
    family: Profile
    variant: str
    profile: Profile
    """That variant, with fixed points alone."""
    sunspec_words: Mapping[int, int]


@dataclass(frozen=True)
class Controlled:
    role: RoleName
    control: RoleControl
    site_values: Values
    rating: float
    """What a percentage refers to."""


class Model:
    """Set up in two steps, because the controls need `values` before it can work."""

    registers: RegisterMap

    def __init__(self, source: Source, quantities: Sequence[Quantity]) -> None:
        self._source, self._profile = source, source.profile
        self._solver = Solver(self._profile, {"site.voltage_v": VOLTAGE_V, "site.phases": 3})
        self._readings = Readings(self._solver, quantities)
        self._controlled: Sequence[Controlled] = ()
        self._plug_letters: Callable[[], str] | None = None
        self._shown_for: object = None
        self._chosen: Chosen = {}

    @property
    def has_sentinels(self) -> bool:
        return self._readings.has_sentinels

    @property
    def controls(self) -> list[RoleControl]:
        return [each.control for each in self._controlled]

    def start(
        self,
        units: Mapping[RoleName, int],
        controlled: Sequence[Controlled],
        health: Health,
        plug_letters: Callable[[], str] | None = None,
    ) -> None:
        self._controlled, self._plug_letters = controlled, plug_letters
        written_at = {
            step.write: units[each.role]
            for each in controlled
            for step in (
                *each.control.sequences.control.steps,
                *each.control.sequences.control.release,
            )
        }
        try:
            self._set_factory_settings()
            defaults = self._solver.defaults
            self.registers = RegisterMap(
                self._profile,
                [*units.values()],
                written_at,
                defaults,
                health,
                self._source.sunspec_words,
            )
            self._check_readings()
            for each in controlled:
                self._check_control(each)
        except UnservableError as error:
            raise InputError(f"{self._source.path}: {error}") from None
        self.registers.before_read = self._refresh
        self.registers.on_write = self._hear_write
        self.restart()

    def restart(self) -> None:
        for control in self.controls:
            control.restart()

    def values(self, site_values: Values) -> Values:
        """All that steps may use but a command. What the owner had is what it started with."""
        self._refresh()
        solver = self._solver
        saved = {SAVED + name: each for name, each in solver.defaults.items()}
        given = {**solver.given, **site_values, **solver.defaults, **self._chosen, **saved}
        return with_formulas(self._profile.values, given)

    def rival_command(self, unit: int) -> dict[int, float]:
        """What undoes a command: full current at a wallbox, and else the owner's settings."""
        wanted: dict[str, Value] = {}
        for each in self._controlled:
            control = each.control
            wanted |= {s.write: self._solver.defaults[s.write] for s in control.sequences.deciding}
            if isinstance(control, WallboxControl):
                full = control.sequences.written(
                    {**self.values(each.site_values), **control.samples[0]}
                )
                wanted |= {name: write.value for name, write in (full or {}).items()}
        return self.registers.counts_at(unit, wanted)

    def _hear_write(self, names: list[str]) -> None:
        for control in self.controls:
            control.hear_write(names)

    def _refresh(self) -> None:
        truths = [each.get() for each in self._readings.quantities]
        letters = self._plug_letters() if self._plug_letters else ""
        settings = self.registers.settings
        if self._shown_for == (truths, letters, settings):
            return
        chosen, shown = self._readings.points(truths, settings)
        if letters and (role := self._profile.wallbox):
            chosen = self._readings.in_state(role.states, letters, chosen, shown) or chosen
        self.registers.show(chosen)
        self._shown_for, self._chosen = (truths, letters, settings), chosen

    def _set_factory_settings(self) -> None:
        settings = FactorySettings(self._solver, self._profile)
        settings.require("identify.when", self._profile.identify.when)
        for name, variant in self._source.family.variants.items():
            if name == self._source.variant:
                settings.require(f"variants.{name}.when", variant.when)
                break
            if variant.when and variant.when.keys() <= {
                *self._profile.points,
                *self._profile.values,
            }:
                settings.avoid(variant.when)
        for each in self._controlled:
            self._solver.given |= each.site_values
            settings.prepare(self._key(each), each.control, each.rating)

    def _check_readings(self) -> None:
        settings = self.registers.settings
        for each, trial in self._readings.unreadable(settings):
            raise UnservableError(
                f"{each.key}: no register values make '{each.operand}' read {trial:g}; "
                "check the types, scales and conditions that it is made from"
            )
        if self._plug_letters and (role := self._profile.wallbox):
            charging = [each.trials[-1] for each in self._readings.quantities]
            for letters, truths in (("A", [0.0] * len(charging)), ("CDB", charging)):
                chosen, shown = self._readings.points(truths, settings)
                if self._readings.in_state(role.states, letters, chosen, shown) is None:
                    raise UnservableError(
                        f"wallbox.states: no rule can give {letters[0]}; add one, or move it up"
                    )

    def _check_control(self, controlled: Controlled) -> None:
        """Some command that restricts the device must be recognised from what it writes."""
        control, values = controlled.control, self.values(controlled.site_values)
        found = set()
        for sample in control.samples[1:]:
            writes = control.sequences.written({**values, **sample}) or {}
            held = {name: each.register.decode(each.words) for name, each in writes.items()}
            if command := control.command_in({**values, **held}):
                found.add(tuple(command.items()))
        if len(found) < 2:
            raise UnservableError(
                f"{self._key(controlled)}.steps: the registers that they write do not tell "
                "one command from another; write a value that follows from the command"
            )

    def _key(self, controlled: Controlled) -> str:
        has_control = self._profile.roles[controlled.role].control is not None
        return f"{controlled.role}.{'control' if has_control else 'export_limiter'}"
