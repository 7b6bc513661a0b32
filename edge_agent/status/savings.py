"""The recorded bill, against the same home with its battery left to the inverter.

In the comparison cars charge when they really did, so moving their charging earns no credit.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta

import numpy as np

from edge_agent.battery import Battery, battery_of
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
    if battery := battery_of(site):
        stored_kwh = _stored_kwh(battery, with_run_in_kw[np.isfinite(with_run_in_kw)])
        first_kwh = stored_kwh[-1 - np.isfinite(with_run_in_kw[_RUN_IN // SLOT :]).sum()]
        hours = np.full(len(net_kw), SLOT_HOURS)
        alone_kw, alone_kwh = replace(battery, initial_kwh=first_kwh).follow(-net_kw, hours)
        saved = _bill(np.maximum(net_kw + alone_kw, -site.grid.export_kw), prices) - cost
        more_discharged_kw = alone_kw.clip(max=0).sum() - battery_kw.clip(max=0).sum()
        saved -= battery.wear_cost * more_discharged_kw * SLOT_HOURS
        # Or an emptied battery would pass for a saving. What is left is either used or sold.
        worth = battery.efficiency * (prices.buy.mean() + prices.sell.mean()) / 2
        saved += worth * (stored_kwh[-1] - alone_kwh[-1])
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


def _stored_kwh(battery: Battery, power_kw: Vector) -> list[float]:
    """At each slot's edge. It starts with the least that its first day needs."""
    gains_kwh = battery.gain_kwh(power_kw, SLOT_HOURS).tolist()
    needed_kwh = battery.reserve_kwh - float(np.cumsum([0, *gains_kwh[:SLOTS_PER_DAY]]).min())
    stored_kwh = [min(needed_kwh, battery.capacity_kwh)]
    for gain_kwh in gains_kwh:
        kwh = max(stored_kwh[-1] + gain_kwh, battery.reserve_kwh)
        stored_kwh.append(min(kwh, battery.capacity_kwh))
    return stored_kwh
