"""The recorded bill, against the same home with its battery left to the inverter.

In the comparison cars charge when they really did, so moving their charging earns no credit.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

import numpy as np

from edge_agent.site.equipment import BatterySettings
from edge_agent.site.file import Site
from edge_agent.storage.history import History
from edge_agent.tariff.prices import Prices, compose_prices
from edge_agent.tariff.spot import SPOT
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT, SLOT_HOURS, SLOTS_PER_DAY, slot_start

_DAYS = 30
# The state of charge is not recorded. It is worked out from the powers, which takes a while.
_RUN_IN = timedelta(days=2)


@dataclass(frozen=True)
class Savings:
    """In the tariff's currency, over the finished slots that were fully recorded."""

    hours: float
    cost: float
    """Energy bought less energy sold."""
    saved: float
    """Against the inverter's own self-consumption. It can be negative."""
    saved_by_equipment: float
    """Against buying all that house and cars used, with no PV and no battery."""


def recent_savings(site: Site, history: History, now: datetime) -> dict[str, Savings | None]:
    """For "today" and "30_days", by local days. It reads a month, so keep it for a slot."""
    zone = site.home.timezone
    today = now.astimezone(zone).date()
    return {
        name: savings_between(
            site, history, datetime.combine(today - timedelta(days=back), time(), zone), now
        )
        for name, back in (("today", 0), ("30_days", _DAYS - 1))
    }


def savings_between(site: Site, history: History, start: datetime, end: datetime) -> Savings | None:
    """None if nothing is recorded."""
    start, end = slot_start(start.astimezone(UTC)), slot_start(end.astimezone(UTC))
    grid_kw, pv_kw = (history.read(name, start, end).values for name in ("grid_kw", "pv_kw"))
    with_run_in_kw = history.read("battery_kw", start - _RUN_IN, end).values
    battery_kw = with_run_in_kw[_RUN_IN // SLOT :]
    known = np.isfinite(grid_kw + pv_kw + battery_kw)
    if not known.any():
        return None
    grid_kw, pv_kw, battery_kw = grid_kw[known], pv_kw[known], battery_kw[known]
    prices = _prices(site, history, start, len(known))
    prices = Prices(prices.buy[known], prices.sell[known])
    cost, net_kw = _bill(grid_kw, prices), grid_kw - battery_kw
    saved = 0.0
    if battery := site.battery:
        stored_kwh = _stored_kwh(battery, with_run_in_kw[np.isfinite(with_run_in_kw)])
        first_kwh = stored_kwh[-1 - np.isfinite(with_run_in_kw[_RUN_IN // SLOT :]).sum()]
        alone_kw, alone_kwh = _self_consumption(battery, net_kw, first_kwh)
        saved = _bill(np.maximum(net_kw + alone_kw, -site.grid.export_kw), prices) - cost
        more_discharged_kw = alone_kw.clip(max=0).sum() - battery_kw.clip(max=0).sum()
        saved -= battery.wear_cost * more_discharged_kw * SLOT_HOURS
        # Or an emptied battery would pass for a saving. What is left is either used or sold.
        worth = battery.efficiency * (prices.buy.mean() + prices.sell.mean()) / 2
        saved += worth * (stored_kwh[-1] - alone_kwh)
    unequipped = _bill((net_kw + pv_kw).clip(min=0), prices)
    return Savings(len(grid_kw) * SLOT_HOURS, cost, float(saved), unequipped - cost)


def _prices(site: Site, history: History, start: datetime, slots: int) -> Prices:
    hour = timedelta(hours=1)
    spot = Series(start, np.empty(0))
    if site.tariff.spot:
        spot = history.read(SPOT, start - hour, start + slots * SLOT + hour)
    return compose_prices(site.tariff, site.home.timezone, start, slots, spot)


def _bill(grid_kw: Vector, prices: Prices) -> float:
    return float(grid_kw @ np.where(grid_kw > 0, prices.buy, prices.sell)) * SLOT_HOURS


def _gain_kwh(battery: BatterySettings, power_kw: float) -> float:
    return power_kw * SLOT_HOURS * (battery.efficiency if power_kw > 0 else 1 / battery.efficiency)


def _stored_kwh(battery: BatterySettings, power_kw: Vector) -> list[float]:
    """Above the reserve, at each slot's edge. It starts with the least that its first day needs."""
    usable_kwh = battery.capacity_kwh * (1 - battery.reserve_pct / 100)
    gains_kwh = [_gain_kwh(battery, each) for each in power_kw.tolist()]
    stored_kwh = [min(-float(np.cumsum([0, *gains_kwh[:SLOTS_PER_DAY]]).min()), usable_kwh)]
    for gain_kwh in gains_kwh:
        stored_kwh.append(min(max(stored_kwh[-1] + gain_kwh, 0.0), usable_kwh))
    return stored_kwh


def _self_consumption(
    battery: BatterySettings, net_kw: Vector, stored_kwh: float
) -> tuple[Vector, float]:
    """The battery's powers, and what it holds above the reserve at the end."""
    usable_kwh = battery.capacity_kwh * (1 - battery.reserve_pct / 100)
    power_kw = (-net_kw).clip(-(battery.discharge_kw or battery.power_kw), battery.power_kw)
    for slot, wanted_kw in enumerate(power_kw.tolist()):
        room_kw = (usable_kwh - stored_kwh) / battery.efficiency / SLOT_HOURS
        power_kw[slot] = min(max(wanted_kw, -stored_kwh * battery.efficiency / SLOT_HOURS), room_kw)
        stored_kwh += _gain_kwh(battery, power_kw[slot])
    return power_kw, stored_kwh
