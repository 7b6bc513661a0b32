"""One home and all that happens to it, whatever the gateway does."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from edge_agent.timeseries.series import Series


@dataclass(frozen=True)
class CarStay:
    plug_in: datetime
    plug_out: datetime
    energy_kwh: float
    """What the car takes from the wallbox until it is full."""


@dataclass(frozen=True)
class Scenario:
    """All series share one gapless 15 min grid, from months before the days played to 2 after."""

    name: str
    label: str
    """Where the numbers come from: "synthetic", or the measured sources."""
    timezone: ZoneInfo
    latitude: float
    longitude: float
    pv_peak_kw: float
    battery_kwh: float
    battery_kw: float
    pv_kw: Series
    """What the roof could give, before any curtailment."""
    load_kw: Series
    """The household, without the car."""
    weather: Mapping[str, Series]
    """The forecast that a gateway would have had: any of ghi, dhi, dni, direct, temp_c, rh."""
    car_stays: tuple[CarStay, ...]
    """In order, without overlap."""
    day: datetime
    """The local midnight that starts the first day played, in UTC."""

    @property
    def inverter_kw(self) -> float:
        """A roof seldom passes 90 % of its peak, so the battery can usually run flat out too."""
        return round(0.9 * self.pv_peak_kw + self.battery_kw, 1)
