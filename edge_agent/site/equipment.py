"""The site file's tables for the grid connection and the devices."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge_agent.site.address import DeviceAddress
from edge_agent.timeseries.weekly import ClockTime, Weekday
from flex_protocol.fields import Name
from flex_support.documents import Section

Positive = Annotated[float, Field(gt=0, le=1000)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


class Grid(Section):
    import_kw: Positive
    """The most that the connection may draw, over all phases."""
    export_kw: float = Field(ge=0, le=1000)
    """The most that the connection may feed in."""
    fuse_a: float | None = Field(default=None, ge=6, le=1000)
    """The main fuse of each phase. By default, `import_kw` spread evenly over the phases."""
    phases: Literal[1, 3] = 3
    """Of the grid connection."""
    voltage_v: float = Field(default=230, ge=100, le=260)
    """Between a phase and neutral."""

    @property
    def fuse_limit_a(self) -> float:
        return self.fuse_a or 1000 * self.import_kw / self.phases / self.voltage_v


class DeviceSettings(Section):
    profile: Name
    """The device's family: a shipped profile, or one in `profiles_dir`."""
    address: DeviceAddress
    """Such as tcp://192.0.2.10:502. Devices at one address share a connection."""
    unit: int | None = Field(default=None, ge=0, le=255)
    """The Modbus unit id, if it is not the profile's."""
    variant: Name | None = None
    """One of the profile's variants, where the device's firmware does not tell which."""


class Controlled(DeviceSettings):
    control_without_watchdog: bool = False
    """Allows control that stays in force if the gateway dies. Without it, such a device is read."""


class Meter(DeviceSettings):
    reversed: bool = False
    """Set this if the meter counts export as positive."""
    delay_s: float = Field(default=2, ge=0, le=30)
    """The longest time until a change of power shows in the meter's reading."""


class Roof(Section):
    peak_kw: Positive
    """Of the modules on this roof."""
    tilt_deg: float = Field(default=30, ge=0, le=90)
    """0 is flat."""
    azimuth_deg: float = Field(ge=0, le=360)
    """Where the modules face, by the compass: 90 is east, 180 south."""


class Inverter(Controlled):
    name: Name = "pv"
    """Shown in the status and the log. Each device needs its own."""
    peak_kw: Positive
    """Of the modules."""
    ac_kw: Positive | None = None
    """The inverter's AC rating, which on a hybrid PV and battery share."""
    grid_phase: Literal[1, 2, 3] | None = None
    """The meter's phase of a one-phase inverter."""
    roofs: tuple[Roof, ...] = Field(default=(), alias="roof")
    """By default one roof, tilted by 30° towards the equator."""

    @model_validator(mode="after")
    def _roofs_add_up(self) -> Self:
        total_kw = sum(roof.peak_kw for roof in self.roofs)
        if self.roofs and abs(total_kw - self.peak_kw) > 0.01 * self.peak_kw:
            raise ValueError(f"peak_kw: the roofs add up to {total_kw:g}, so set that")
        return self


class BatterySettings(Controlled):
    capacity_kwh: Positive
    """The energy between 0 and 100 % of charge."""
    power_kw: Positive
    """The limit for charging, and for discharging unless that has its own."""
    discharge_kw: Positive | None = None
    """The limit for discharging, if it is not `power_kw`."""
    wear_cost: float = Field(default=0, ge=0, le=1000)
    """Per kWh discharged."""
    efficiency: Efficiency = 0.95
    """One way."""
    grid_phase: Literal[1, 2, 3] | None = None
    """The meter's phase of a one-phase battery inverter."""
    reserve_pct: float = Field(default=5, ge=0, lt=100)
    """The state of charge below which the gateway never discharges."""
    grid_charging: bool = False
    """Whether the battery may charge from the grid outside a commitment."""
    grid_discharging: bool = False
    """Whether the battery may discharge into the grid outside a commitment."""


class Routine(Section):
    """Replaces the wallbox's departure or energy on some days."""

    days: tuple[Weekday, ...]
    """Of departure."""
    departure: ClockTime | None = None
    """The local time by which the car has its energy on these days."""
    energy_kwh: float | None = Field(default=None, ge=0, le=200)
    """0 if the car stays at home."""


class Wallbox(Controlled):
    name: Name = "wallbox"
    """Shown in the status and the log. Each device needs its own."""
    phases: Literal[1, 3] = 3
    """How many are wired to the wallbox."""
    grid_phase: Literal[1, 2, 3] = 1
    """The meter's phase that feeds the wallbox's L1."""
    phase_switching: bool = False
    """Lets the gateway charge on one phase at low power. It can damage some cars."""
    safe_current_a: float = Field(default=6, ge=0, le=63)
    """0 or at least 6: the current without a meter reading, and when the gateway is gone."""
    min_current_a: float = Field(default=6, ge=6, le=63)
    """The least that the car charges with, per phase."""
    max_current_a: float = Field(default=16, ge=6, le=63)
    """The most that wallbox and cable allow, per phase."""
    dwell_s: float = Field(default=120, ge=0, le=3600)
    """The shortest charge and the shortest pause, unless a grid limit forces a stop."""
    efficiency: Efficiency = 0.9
    """The share of the wallbox's energy that reaches the car's battery."""
    departure: ClockTime = time(7)
    """The local time by which a car has its energy."""
    energy_kwh: float = Field(default=10, ge=0, le=200)
    """What a car's battery needs in each stay."""
    routines: tuple[Routine, ...] = Field(default=(), alias="routine")

    @model_validator(mode="after")
    def _currents_in_order(self) -> Self:
        if self.min_current_a > self.max_current_a:
            raise ValueError("min_current_a is above max_current_a, lower it")
        if not (self.safe_current_a == 0 or 6 <= self.safe_current_a <= self.max_current_a):
            raise ValueError("safe_current_a should be 0, or from 6 to max_current_a")
        if self.phase_switching and self.phases == 1:
            raise ValueError("phase_switching needs three phases, remove it")
        return self

    def kw_per_amp(self, grid: Grid) -> float:
        return self.phases * grid.voltage_v / 1000

    def rated_kw(self, grid: Grid) -> float:
        return self.max_current_a * self.kw_per_amp(grid)

    def power_range_kw(self, grid: Grid, car_phases: int) -> tuple[float, float]:
        """The least and the most that a car on this many phases can be charged with."""
        most_a = min(self.max_current_a, grid.fuse_limit_a)
        least_kw = self.min_current_a * car_phases * grid.voltage_v / 1000
        return least_kw, max(most_a * car_phases * grid.voltage_v / 1000, least_kw)
