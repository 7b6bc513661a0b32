"""The meter, the inverter and the wallbox that a profile can be served as."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.roles import RoleName
from flex_support.errors import InputError
from home_sim.families.device import Control, InverterDevice, SimulatedDevice, WallboxDevice
from home_sim.from_profile.commands import Sequences
from home_sim.from_profile.controls import (
    PHASES,
    BatteryControl,
    InverterControl,
    RoleControl,
    WallboxControl,
)
from home_sim.from_profile.model import Controlled, Model, Source
from home_sim.from_profile.quantities import (
    Quantity,
    battery_quantities,
    inverter_quantities,
    letters_for,
    meter_quantities,
    wallbox_quantities,
)
from home_sim.physics.timers import Timers

_MakeControl = Callable[[Sequences, Timers, Callable[[], Values]], RoleControl]


class ProfileDevice(SimulatedDevice):
    """Serves the profile's meter, unless a subclass serves other roles."""

    source: ClassVar[Source]
    served_as: ClassVar[tuple[RoleName, ...]] = ("meter",)
    """It needs one of these roles."""
    is_independent = False

    def build(self) -> None:
        assert self.source.profile.meter
        quantities = meter_quantities(self.source.profile.meter, self.home.meter, self.health)
        self._model = Model(self.source, list(quantities))
        self._start(["meter"], [])

    def hears_request(self) -> bool:
        if self.source.profile.pacing.reads_feed_watchdog:
            for control in self._model.controls:
                control.prolong()
        return True

    def reboot(self) -> None:
        super().reboot()
        self._model.restart()

    def _controlled(
        self, role: RoleName, make: _MakeControl, site_values: Values, rating: float
    ) -> list[Controlled]:
        profile = self.source.profile
        if role not in profile.roles or (spec := profile.roles[role].any_control) is None:
            return []
        values = partial(self._model.values, site_values)
        control = make(Sequences(profile, spec), self.home.timers, values)
        return [Controlled(role, control, site_values, rating)]

    def _start(
        self,
        roles: Sequence[RoleName],
        controlled: Sequence[Controlled],
        plug_letters: Callable[[], str] | None = None,
    ) -> None:
        model = self._model
        units = {role: self.source.profile.unit_of(role) for role in roles}
        model.start(units, controlled, self.health, plug_letters)
        self.unit = units[roles[0]]
        self.other_units = dict(model.registers.units)
        self.registers = self.other_units.pop(self.unit)
        self.rival_command = model.rival_command(self.unit)
        self.has_sentinels = model.has_sentinels
        self.has_watchdog = not any(each.sequences.control.needs_opt_in for each in model.controls)


class ProfileInverter(ProfileDevice, InverterDevice):
    served_as = ("inverter", "battery")

    def build(self) -> None:
        profile, inverter = self.source.profile, self.inverter
        if self.rated_battery_w and not profile.battery:
            raise InputError(
                f"{self.source.path}: battery: missing; add it, or serve a home without a battery "
                "(--no-battery)"
            )
        self.has_meter, self.reports_pv = bool(profile.meter), bool(profile.inverter)
        quantities: list[Quantity] = []
        if profile.meter:
            quantities += meter_quantities(profile.meter, self.meter, self.meter_health)
            self.meter_unit = profile.unit_of("meter")
        if profile.battery:
            quantities += battery_quantities(profile.battery, inverter, self.health)
            self.battery_unit = profile.unit_of("battery")
        if profile.inverter:
            quantities += inverter_quantities(profile.inverter, inverter, self.health)
        self._model = Model(self.source, quantities)
        rated_w = 1000 * inverter.rated_kw
        is_first = inverter is self.home.inverter
        peak_w = 1000 * self.home.scenario.pv_peak_kw if is_first else rated_w
        ratings = {"site.rated_w": rated_w, "site.peak_w": peak_w}
        limits = partial(InverterControl, inverter=inverter)
        controlled = self._controlled("inverter", limits, ratings, rated_w)
        if battery_w := self.rated_battery_w:
            steers = partial(BatteryControl, inverter=inverter)
            controlled += self._controlled(
                "battery", steers, {"site.rated_w": battery_w}, battery_w
            )
        roles: tuple[RoleName, ...] = ("inverter", "battery", "meter")
        self._start([role for role in roles if role in profile.roles], controlled)


class ProfileWallbox(ProfileDevice, WallboxDevice):
    served_as = ("wallbox",)

    def build(self) -> None:
        role, wallbox = self.source.profile.wallbox, self.wallbox
        assert role
        self._model = Model(self.source, list(wallbox_quantities(role, wallbox, self.health)))
        site_values = {
            "site.safe_current_a": wallbox.safe_current_a,
            "site.max_current_a": wallbox.max_current_a,
            "site.phase_switching": 1,
        }
        # A wallbox that is only read charges at full current.
        wallbox.setpoint_a.set(wallbox.max_current_a)
        make = partial(WallboxControl, wallbox=wallbox)
        controlled = self._controlled("wallbox", make, site_values, wallbox.max_current_a)
        self._start(["wallbox"], controlled, partial(letters_for, wallbox))
        self.switches_phases = any(PHASES in each.sequences.names for each in self._model.controls)

    @property
    def control(self) -> Control:
        return next((each.state for each in self._model.controls), "own")
