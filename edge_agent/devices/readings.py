"""What devices report and what they can be told. Unknown is None, never zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

# The names of the two devices that a site has at most one of.
METER = "meter"
BATTERY = "battery"


class PlugState(StrEnum):
    """The states of IEC 61851-1."""

    NO_CAR = "A"
    CONNECTED = "B"
    CHARGING = "C"
    CHARGING_VENTILATED = "D"
    NO_SUPPLY = "E"
    FAULT = "F"

    @property
    def has_car(self) -> bool:
        return self in "BCD"

    @property
    def is_charging(self) -> bool:
        return self in "CD"

    @property
    def is_empty(self) -> bool:
        """Not the opposite of `has_car`: a faulted wallbox cannot see its car."""
        return self in "AE"


@dataclass(frozen=True)
class GridReading:
    power_kw: float
    """Positive on import."""
    read_at_s: float
    """Monotonic time of the read, which tells a fresh sample from a repeated one."""
    phase_current_a: tuple[float, ...] | None = None
    """Positive on import."""
    import_kwh: float | None = None
    export_kwh: float | None = None


@dataclass(frozen=True)
class BatteryReading:
    power_kw: float
    """Positive on charging."""
    soc_pct: float


@dataclass(frozen=True)
class WallboxReading:
    state: PlugState
    power_kw: float
    phase_current_a: tuple[float, ...] | None = None


@dataclass(frozen=True)
class LoadReading:
    power_kw: float
    values: Mapping[str, float] = field(default_factory=dict)
    """What else its kind measures, such as a temperature."""


@dataclass(frozen=True)
class RegisterWrite:
    at_s: float
    """Monotonic time of its answer, or of its failure."""
    devices: tuple[str, ...]
    """Those behind this unit id."""
    unit: int
    register: int
    words: tuple[int, ...]
    error: str | None = None


@dataclass(frozen=True)
class Snapshot:
    """The home at one moment, by device name. A stale or failed reading is None."""

    grid: GridReading | None
    pv_kw: Mapping[str, float | None] = field(default_factory=dict)
    """PV alone, without the battery of a hybrid inverter."""
    battery: BatteryReading | None = None
    wallboxes: Mapping[str, WallboxReading | None] = field(default_factory=dict)
    limit_signal: bool | None = None
    """Whether the grid operator's contact, read over Modbus, asks for its limit."""
    uncontrollable: frozenset[str] = frozenset()
    """Devices that take no commands now, for a reason that their `Health` gives.

    Also every inverter that cannot follow a PV limit, even if its export limiter works.
    """
    other_loads: Mapping[str, LoadReading | None] = field(default_factory=dict)
    writes: tuple[RegisterWrite, ...] = field(default=(), compare=False)
    """What was sent to the devices since the last snapshot, for the flight record."""

    @property
    def loads(self) -> dict[str, WallboxReading | LoadReading | None]:
        return {**self.wallboxes, **self.other_loads}

    @property
    def known_pv_kw(self) -> float:
        return sum(power_kw for power_kw in self.pv_kw.values() if power_kw is not None)

    @property
    def controlled_kw(self) -> float:
        """The total of all controlled loads that answer."""
        return sum(load.power_kw for load in self.loads.values() if load)

    @property
    def dimmed_draw_kw(self) -> float:
        """What controlled loads and battery take from the grid, as the operator counts it."""
        charging_kw = max(self.battery.power_kw, 0.0) if self.battery else 0.0
        grid_kw = self.grid.power_kw if self.grid else 0.0
        return max(min(grid_kw, self.controlled_kw + charging_kw), 0.0)

    @property
    def kw_by_device(self) -> dict[str, float]:
        """What each answering device adds to the grid power."""
        takers = {BATTERY: self.battery, **self.loads}
        given_kw = {name: -kw for name, kw in self.pv_kw.items() if kw is not None}
        return {name: each.power_kw for name, each in takers.items() if each} | given_kw

    @property
    def devices_kw(self) -> float:
        """The part of the grid power that the answering devices account for."""
        return sum(self.kw_by_device.values(), 0.0)


@dataclass(frozen=True)
class BatteryWindow:
    """The inverter's own self-consumption loop may move between these powers, charging positive.

    Equal edges are a setpoint. A `min_kw` of 0 with the rated `max_kw` blocks discharge alone.
    """

    min_kw: float
    max_kw: float
    setpoint_kw: float | None = None
    """Where that loop would be now, for an inverter that takes a power and no window."""
    grid_kw: float | None = field(default=None, compare=False)
    """The grid power that would follow, for an inverter that steers the grid."""


@dataclass(frozen=True)
class Commands:
    """What is None or absent is left to the device's own logic."""

    battery: BatteryWindow | None = None
    wallbox_current_a: Mapping[str, float] = field(default_factory=dict)
    """Per phase: 0 pauses, anything else is at least 6 A."""
    pv_limit_kw: Mapping[str, float] = field(default_factory=dict)
    """A cap on each named inverter's AC output."""
    wallbox_phases: Mapping[str, int] = field(default_factory=dict)
    """1 or 3, only for wallboxes with `phase_switching`."""
    export_limit_kw: float | None = None
    """The operator's cap at the grid connection, for an inverter's own export limiter."""
    other_loads: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The values that each device's profile takes, such as `command.power_w`."""
    reasons: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Why each device gets its command, or none: a code by its name.

    A further command has a key with a slash: `NAME/phases` or `grid/export_limit`.
    """


@dataclass(frozen=True)
class Health:
    """One device's state, for people."""

    profile: str
    age_s: float | None
    """Of the last good reading."""
    problem: str | None = None
    advice: str | None = None
    """What to do about the problem."""
    identity: str | None = None
    """Model and firmware as the device gives them, without its serial number."""


class Plant(Protocol):
    """All of a home's devices, or those of one transport."""

    @property
    def held(self) -> list[str]:
        """The devices that have been taken over, in this run or an earlier one."""

    def snapshot(self) -> Snapshot: ...

    def health(self) -> Mapping[str, Health]: ...

    def apply(self, commands: Commands) -> None: ...

    def release(self) -> None:
        """Hand every device back to its own logic, and return when that is done."""

    def close(self) -> None:
        """Stop all traffic. This does not release."""
