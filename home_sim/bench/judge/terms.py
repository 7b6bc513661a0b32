"""The limits that really apply, read from the scenario and not from the agent."""

import math
from datetime import datetime
from typing import NamedTuple

from edge_agent.operator.limits import LimitOrder
from edge_agent.site.file import Site
from home_sim.bench.judge.tariff import is_within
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
        home = served.home
        ratings_kw = [3 * box.max_current_a * KW_PER_A for box in home.wallboxes]
        if site.battery and site.battery.grid_charging:
            ratings_kw.append(home.battery.rated_kw)
        by_law_kw = _BUDGETS_KW[sum(kw > _DEVICE_KW for kw in ratings_kw)]
        self._budget_kw = _given(site.operator.dimmed_kw, by_law_kw)
        cap_kw = home.peak_kw * _given(site.operator.feed_in_pct) / 100
        self._export_kw = min(site.grid.export_kw, cap_kw)

    def note_order(self, order: LimitOrder) -> None:
        self._order = order

    def limits(self, now: datetime) -> Limits:
        site, order = self._site, self._order
        import_kw, export_kw, dimmed_kw = site.grid.import_kw, self._export_kw, math.inf
        if site.operator.always_dimmed or self._served.home.operator_contact_closed:
            dimmed_kw = self._budget_kw
        for period in site.operator.periods:
            if is_within(period, now.astimezone(site.home.timezone)):
                import_kw = min(import_kw, _given(period.import_kw))
                export_kw = min(export_kw, _given(period.export_kw))
                dimmed_kw = min(dimmed_kw, self._budget_kw if period.dimmed else math.inf)
        if order.until is None or now < order.until:
            export_kw = min(export_kw, _given(order.export_kw))
            ordered_kw = _given(order.dimmed_kw, self._budget_kw if order.dimmed else math.inf)
            dimmed_kw = min(dimmed_kw, ordered_kw)
        return Limits(self._served.setup.fuse_a, import_kw, export_kw, dimmed_kw)


def _given(value: float | None, otherwise: float = math.inf) -> float:
    return otherwise if value is None else value
