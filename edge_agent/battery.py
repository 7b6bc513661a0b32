"""The one model of the battery's energy and limits, for plan, control, offer and savings."""

from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from edge_agent.site.file import Site
from edge_agent.timeseries.series import Vector

_FULL_PCT = 99.8

_Amount = TypeVar("_Amount", float, Vector)


@dataclass(frozen=True)
class Battery:
    power_kw: float
    capacity_kwh: float
    efficiency: float
    """One way."""
    initial_kwh: float
    grid_charging: bool
    """False is the paper's (20)."""
    grid_discharging: bool
    """False is the paper's (21)."""
    discharge_kw: float | None = None
    """If it differs from `power_kw`, which is then the limit for charging alone."""
    reserve_kwh: float = 0.0
    """Never planned away. A battery that starts below it is not discharged until it is above."""
    wear_cost: float = 0.0
    """Per kWh discharged."""
    inverter_kw: float | None = None
    """The AC limit that a hybrid inverter shares between the battery and its PV."""
    hybrid_pv_share: float = 1.0
    """The part of the PV power that is behind that inverter."""

    @property
    def max_discharge_kw(self) -> float:
        return self.power_kw if self.discharge_kw is None else self.discharge_kw

    @property
    def start_kwh(self) -> float:
        """`initial_kwh` within the capacity, which a live reading can slightly exceed."""
        return min(max(self.initial_kwh, 0.0), self.capacity_kwh)

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh - self.reserve_kwh

    def gain_kwh(self, power_kw: _Amount, hours: Vector | float) -> _Amount:
        """How the stored energy changes at this power, charging positive."""
        kwh = power_kw * hours
        return cast(_Amount, np.minimum(kwh * self.efficiency, kwh / self.efficiency))

    def power_for(self, gain_kwh: _Amount, hours: Vector | float) -> _Amount:
        """The inverse of `gain_kwh`."""
        kw = gain_kwh / hours
        return cast(_Amount, np.maximum(kw * self.efficiency, kw / self.efficiency))

    def range_now_kw(self, soc_pct: float) -> tuple[float, float]:
        """The lowest and highest power that may be asked at this state of charge."""
        has_energy = soc_pct * (self.capacity_kwh / 100) > self.reserve_kwh
        low_kw = -self.max_discharge_kw if has_energy else 0.0
        return low_kw, self.power_kw if soc_pct < _FULL_PCT else 0.0

    def range_kw(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The lowest and highest mean power that it can keep up for this long."""
        low_kw = self.power_for(min(self.reserve_kwh - stored_kwh, 0.0), hours)
        high_kw = self.power_for(self.capacity_kwh - stored_kwh, hours)
        return max(float(low_kw), -self.max_discharge_kw), min(float(high_kw), self.power_kw)

    def follow(self, wanted_kw: Vector, hours: Vector) -> tuple[Vector, Vector]:
        """The power in each slot, as near to the wanted as it can be, and the energy after it."""
        power_kw, stored_kwh = np.zeros((2, len(hours)))
        kwh = self.start_kwh
        for slot, span_h in enumerate(hours.tolist()):
            low_kw, high_kw = self.range_kw(kwh, span_h)
            power_kw[slot] = kw = min(max(float(wanted_kw[slot]), low_kw), high_kw)
            stored_kwh[slot] = kwh = kwh + self.gain_kwh(kw, span_h)
        return power_kw, stored_kwh


NO_BATTERY = Battery(0.0, 0.0, 1.0, 0.0, grid_charging=True, grid_discharging=True)
"""Stands in for a home without one."""


def battery_of(site: Site, soc_pct: float = 0.0) -> Battery | None:
    battery, hybrid = site.battery, site.hybrid
    if battery is None:
        return None
    kwh_per_pct = battery.capacity_kwh / 100
    peak_kw = sum(inverter.peak_kw for inverter in site.inverters)
    return Battery(
        power_kw=battery.power_kw,
        capacity_kwh=battery.capacity_kwh,
        efficiency=battery.efficiency,
        initial_kwh=soc_pct * kwh_per_pct,
        grid_charging=battery.grid_charging,
        grid_discharging=battery.grid_discharging,
        discharge_kw=battery.discharge_kw,
        reserve_kwh=battery.reserve_pct * kwh_per_pct,
        wear_cost=battery.wear_cost,
        inverter_kw=hybrid.ac_kw if hybrid else None,
        hybrid_pv_share=hybrid.peak_kw / peak_kw if hybrid else 1.0,
    )
