"""What a profile says about each role that a device can play, and the readings that follow."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.profiles.control_spec import Command, ControlSpec, ExportLimiter
from edge_agent.devices.profiles.formulas import Conditional, Values, names_in, number
from edge_agent.devices.readings import BatteryReading, GridReading, PlugState, WallboxReading
from edge_agent.texts.text import Text
from flex_support.documents import Section

RoleName = Literal["meter", "inverter", "battery", "wallbox"]
Reading = GridReading | BatteryReading | WallboxReading | float
Evidence = Literal["capture", "documents"]

_NOMINAL_V = 230.0
_POWER_TOLERANCE_W = 500
_CURRENT_TOLERANCE_A = 1.5
# Near either end a battery tapers, or stops at a reserve of its own.
FREE_SOC_PCT = (15, 90)
# Rounding this part of an ampere up gives more than a wallbox's own meter errs by.
TRIAL_FRACTION_A = 0.6
METERING_ERROR_A = 0.25


class Role(Section):
    inputs: ClassVar[tuple[str, ...]] = ()
    """The names under which a command reaches the write steps."""

    site_inputs: ClassVar[tuple[str, ...]] = ("site.voltage_v", "site.phases")
    """What the site file says, for readings, steps and release alike."""
    demands: ClassVar[tuple[str, ...]] = ()
    """The inputs whose lowering protects a limit, and so must not wait."""
    needs_disk: ClassVar[bool] = True
    """Whether control waits until the owner's settings are on disk."""

    unit: int | None = Field(default=None, ge=0, le=255)
    """The usual unit id of this role, if it is not the profile's."""
    evidence: Evidence | None = None
    control: ControlSpec | None = None

    @property
    def any_control(self) -> ControlSpec | None:
        """All that may write to the device."""
        return self.control

    @property
    def names(self) -> set[str]:
        """What a reading is made from."""
        raise NotImplementedError

    @property
    def essential_names(self) -> list[str]:
        """Those of `names` without which there is no reading."""
        raise NotImplementedError

    def reading(self, values: Values, read_at_s: float) -> Reading | None:
        raise NotImplementedError

    def disobedience(self, command: Command, values: Values) -> str | None:
        """How the measured values contradict the command, if they do."""
        return None


class MeterRole(Role):
    control: None = None
    power_w: str
    phase_current_a: tuple[str, ...] = ()
    phase_power_w: tuple[str, ...] = ()
    """For a meter without currents, which then follow from the site's voltage."""
    import_wh: str | None = None
    export_wh: str | None = None
    lost_after_zeros: int | None = Field(default=None, ge=2)
    """For a meter without a sentinel: this many samples of exactly 0 on every phase are unknown."""

    @property
    def names(self) -> set[str]:
        phases = [*self.phase_current_a, *self.phase_power_w]
        return names_in([self.power_w, *phases, self.import_wh, self.export_wh])

    @property
    def essential_names(self) -> list[str]:
        return list(names_in([self.power_w]))

    def reading(self, values: Values, read_at_s: float) -> GridReading | None:
        if (power_kw := _kilo(self.power_w, values)) is None:
            return None
        import_kwh, export_kwh = _kilo(self.import_wh, values), _kilo(self.export_wh, values)
        return GridReading(power_kw, read_at_s, self._currents_a(values), import_kwh, export_kwh)

    def _currents_a(self, values: Values) -> tuple[float, ...] | None:
        count = round(number("site.phases", values) or 3)
        if currents_a := _phases(self.phase_current_a[:count], values):
            return currents_a
        voltage_v = number("site.voltage_v", values) or _NOMINAL_V
        powers_w = _phases(self.phase_power_w[:count], values)
        return powers_w and tuple(power_w / voltage_v for power_w in powers_w)


class InverterRole(Role):
    inputs = ("command.limit_w", "command.export_limit_w")
    site_inputs = (*Role.site_inputs, "site.peak_w", "site.rated_w")
    demands = inputs

    pv_w: str
    output_w: str | None = None
    """The AC power, which shows whether a limit is obeyed."""
    export_limiter: ExportLimiter | None = None

    @model_validator(mode="after")
    def _one_way_to_limit(self) -> Self:
        if self.control and self.export_limiter:
            raise ValueError("give control or export_limiter, not both")
        return self

    @property
    def any_control(self) -> ControlSpec | None:
        return self.control or self.export_limiter

    @property
    def names(self) -> set[str]:
        return names_in([self.pv_w, self.output_w])

    @property
    def essential_names(self) -> list[str]:
        return list(names_in([self.pv_w]))

    def reading(self, values: Values, read_at_s: float) -> float | None:
        return _kilo(self.pv_w, values)

    def disobedience(self, command: Command, values: Values) -> str | None:
        output_w, limit_w = number(self.output_w, values), command.get("command.limit_w")
        if output_w is None or limit_w is None or output_w <= limit_w + _POWER_TOLERANCE_W:
            return None
        return Text("device.over_limit", output_w=output_w, limit_w=limit_w)


class BatteryRole(Role):
    inputs = ("command.min_w", "command.max_w", "command.power_w", "command.grid_w")
    site_inputs = (*Role.site_inputs, "site.rated_w")
    demands = inputs

    power_w: str
    soc_pct: str

    @property
    def names(self) -> set[str]:
        return names_in([self.power_w, self.soc_pct])

    @property
    def essential_names(self) -> list[str]:
        return [*names_in([self.soc_pct]), *names_in([self.power_w])]

    def reading(self, values: Values, read_at_s: float) -> BatteryReading | None:
        power_kw, soc_pct = _kilo(self.power_w, values), number(self.soc_pct, values)
        if power_kw is None or soc_pct is None or not 0 <= soc_pct <= 100:
            return None
        return BatteryReading(power_kw, soc_pct)

    def disobedience(self, command: Command, values: Values) -> str | None:
        if (reading := self.reading(values, 0)) is None:
            return None
        power_w = 1000 * reading.power_kw
        asked_w = min(max(power_w, command["command.min_w"]), command["command.max_w"])
        is_full = asked_w > power_w > -_POWER_TOLERANCE_W and reading.soc_pct > FREE_SOC_PCT[1]
        is_empty = asked_w < power_w < _POWER_TOLERANCE_W and reading.soc_pct < FREE_SOC_PCT[0]
        if is_full or is_empty or abs(asked_w - power_w) <= _POWER_TOLERANCE_W:
            return None
        return Text("device.off_setpoint", power_w=power_w, asked_w=asked_w)


class StateRule(Conditional):
    state: PlugState


class WallboxRole(Role):
    inputs = ("command.current_a", "command.phases")
    site_inputs = (
        *Role.site_inputs,
        "site.safe_current_a",
        "site.max_current_a",
        "site.phase_switching",
    )
    # An unlimited car endangers the fuse, which weighs more than a setting lost in a kill.
    needs_disk = False
    demands = ("command.current_a",)

    states: tuple[StateRule, ...] = Field(min_length=1)
    """The first rule that applies gives the state."""
    power_w: str
    phase_current_a: tuple[str, ...] = ()

    @property
    def names(self) -> set[str]:
        return names_in([*self.essential_names, *self.phase_current_a])

    @property
    def essential_names(self) -> list[str]:
        tested = [name for rule in self.states for name in rule.when]
        return list(dict.fromkeys([*tested, *names_in([self.power_w])]))

    def reading(self, values: Values, read_at_s: float) -> WallboxReading | None:
        state = next((rule.state for rule in self.states if rule.applies(values)), None)
        if state is None or (power_kw := _kilo(self.power_w, values)) is None:
            return None
        return WallboxReading(state, power_kw, _phases(self.phase_current_a, values))

    def disobedience(self, command: Command, values: Values) -> str | None:
        drawn_a = max(_phases(self.phase_current_a, values) or [0])
        offer_a = command["command.current_a"]
        if drawn_a <= offer_a + _CURRENT_TOLERANCE_A:
            return None
        return Text("device.over_offer", drawn_a=drawn_a, offer_a=offer_a)


def _kilo(name: str | None, values: Values) -> float | None:
    value = number(name, values)
    return None if value is None else value / 1000


def _phases(names: Sequence[str], values: Values) -> tuple[float, ...] | None:
    """All phases or none: a missing one must not look unloaded."""
    known = tuple(each for name in names if (each := number(name, values)) is not None)
    return known if known and len(known) == len(names) else None
