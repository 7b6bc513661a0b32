"""The limits and prices that really apply, read from the scenario and not from the agent."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edge_agent.operator.limits import LimitOrder
from edge_agent.site.file import Site
from edge_agent.tariff.prices import Prices, compose_prices
from edge_agent.timeseries.series import Series, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start
from home_sim.bench.events import OperatorOrder
from home_sim.bench.events import Prices as PricesEvent
from home_sim.events import Event
from home_sim.physics.car import KW_PER_A
from home_sim.serving import ServedHome

_DEVICE_KW = 4.2
# §14a EnWG, by the number of devices above 4.2 kW.
_BUDGETS_KW = (4.2, 4.2, 7.56, 10.5)


class Limits(NamedTuple):
    fuse_a: float
    import_kw: float
    export_kw: float
    dimmed_kw: float


class Terms:
    def __init__(self, served: ServedHome, site: Site) -> None:
        self._served, self._site = served, site
        self._order = LimitOrder()
        self._spot: list[Series] = []
        self._day_ahead: tuple[datetime, Prices] | None = None
        home = served.home
        ratings_kw = [3 * box.max_current_a * KW_PER_A for box in home.wallboxes]
        if site.battery and site.battery.grid_charging:
            ratings_kw.append(home.battery.rated_kw)
        by_law_kw = _BUDGETS_KW[sum(kw > _DEVICE_KW for kw in ratings_kw)]
        self._budget_kw = _given(site.operator.dimmed_kw, by_law_kw)
        peak_kw = home.scenario.pv_peak_kw + sum(each.rated_kw for each in home.inverters[1:])
        cap_kw = peak_kw * _given(site.operator.feed_in_pct) / 100
        self._export_kw = min(site.grid.export_kw, cap_kw)

    def note(self, event: Event, now: datetime) -> None:
        if isinstance(event, OperatorOrder):
            self._order = event.message(now)
        elif isinstance(event, PricesEvent):
            self._spot.insert(0, event.message(now))
            self._day_ahead = None

    def limits(self, now: datetime) -> Limits:
        site, order = self._site, self._order
        import_kw, export_kw, dimmed_kw = site.grid.import_kw, self._export_kw, math.inf
        if site.operator.always_dimmed or self._served.home.operator_contact_closed:
            dimmed_kw = self._budget_kw
        for period in site.operator.periods:
            if period.covers(now.astimezone(site.home.timezone)):
                import_kw = min(import_kw, _given(period.import_kw))
                export_kw = min(export_kw, _given(period.export_kw))
                dimmed_kw = min(dimmed_kw, self._budget_kw if period.dimmed else math.inf)
        if order.until is None or now < order.until:
            export_kw = min(export_kw, _given(order.export_kw))
            ordered_kw = _given(order.dimmed_kw, self._budget_kw if order.dimmed else math.inf)
            dimmed_kw = min(dimmed_kw, ordered_kw)
        return Limits(self._served.setup.fuse_a, import_kw, export_kw, dimmed_kw)

    def day_ahead(self, now: datetime) -> Prices:
        """From the running slot on."""
        start = slot_start(now)
        if self._day_ahead is None or self._day_ahead[0] != start:
            end = start + SLOTS_PER_DAY * SLOT
            known = [each.window(start, end).values for each in self._spot]
            spot = Series(start, first_known(*known, np.full(SLOTS_PER_DAY, np.nan)))
            tariff, zone = self._site.tariff, self._site.home.timezone
            self._day_ahead = start, compose_prices(tariff, zone, start, SLOTS_PER_DAY, spot)
        return self._day_ahead[1]


def _given(value: float | None, otherwise: float = math.inf) -> float:
    return otherwise if value is None else value
