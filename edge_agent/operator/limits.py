"""The limits in force, from the site file, a contact and MQTT. The strictest wins."""

import math
from dataclasses import dataclass
from datetime import datetime

from pydantic import ConfigDict, Field

from edge_agent.site.file import Site
from flex_protocol.fields import Message, Time

_DIMMED_KW_PER_DEVICE = 4.2
_CONTACT_GRACE_S = 5.0


class LimitOrder(Message):
    """The operator's limits over MQTT. Each replaces the last; an empty one lifts them."""

    model_config = ConfigDict(extra="forbid")

    dimmed: bool = False
    """Dim to the site's budget."""
    dimmed_kw: float | None = Field(default=None, ge=0, le=1000)
    """Dim to this budget."""
    export_kw: float | None = Field(default=None, ge=0, le=1000)
    until: Time | None = None


@dataclass(frozen=True)
class Limits:
    import_kw: float
    export_kw: float
    dimmed_kw: float | None = None
    """What controlled loads and battery together may draw from the grid."""
    sources: tuple[str, ...] = ()
    """Where the operator's part comes from."""


def shared_budget_kw(devices: int) -> float:
    """The least that §14a EnWG leaves to devices behind one energy manager."""
    simultaneity = max(0.9 - 0.05 * devices, 0.45)
    return round(_DIMMED_KW_PER_DEVICE * (1 + max(devices - 1, 0) * simultaneity), 2)


def site_budget_kw(site: Site) -> float:
    if site.operator.dimmed_kw is not None:
        return site.operator.dimmed_kw
    ratings_kw = [load.rated_kw(site.grid) for load in site.loads]
    if site.battery and site.battery.grid_charging:
        ratings_kw.append(site.battery.power_kw)
    return shared_budget_kw(sum(kw > _DIMMED_KW_PER_DEVICE for kw in ratings_kw))


def standing_limits(site: Site) -> Limits:
    """Those of the site file alone."""
    limits = Limits(site.grid.import_kw, site.grid.export_kw)
    operator = site.operator
    export_kw = None
    if operator.feed_in_pct is not None:
        export_kw = operator.feed_in_pct / 100 * sum(each.peak_kw for each in site.inverters)
    dimmed_kw = site_budget_kw(site) if operator.always_dimmed else None
    return _tightened(limits, "site file", dimmed_kw, export_kw)


class LimitTracker:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._standing = standing_limits(site)
        self._budget_kw = site_budget_kw(site)
        self._contact_closed = False
        self._contact_read_at_s = -math.inf
        self._lasting = self._standing
        self.order = LimitOrder()

    def update(self, now: datetime | None, now_s: float, contact: bool | None) -> Limits:
        if contact is not None:
            self._contact_closed, self._contact_read_at_s = contact, now_s
        limits = self._standing
        if self._site.operator.input and now_s - self._contact_read_at_s > _CONTACT_GRACE_S:
            limits = _tightened(limits, "contact unreadable", self._budget_kw, None)
        elif self._contact_closed:
            limits = _tightened(limits, "contact", self._budget_kw, None)
        self._lasting = limits
        return self.at(now)

    def at(self, time: datetime | None) -> Limits:
        """If the contact stays as it is. With the date in doubt (None), every limit holds."""
        limits, order = self._lasting, self.order
        for period in self._site.operator.periods:
            if time is None or period.covers(time.astimezone(self._site.home.timezone)):
                dimmed_kw = self._budget_kw if period.dimmed else None
                limits = _tightened(
                    limits, "timetable", dimmed_kw, period.export_kw, period.import_kw
                )
        if order.until is None or time is None or time < order.until:
            budget_kw = self._budget_kw if order.dimmed else None
            dimmed_kw = budget_kw if order.dimmed_kw is None else order.dimmed_kw
            limits = _tightened(limits, "MQTT", dimmed_kw, order.export_kw)
        return limits


def _tightened(
    limits: Limits,
    source: str,
    dimmed_kw: float | None,
    export_kw: float | None,
    import_kw: float | None = None,
) -> Limits:
    if dimmed_kw is None and export_kw is None and import_kw is None:
        return limits
    return Limits(
        limits.import_kw if import_kw is None else min(limits.import_kw, import_kw),
        limits.export_kw if export_kw is None else min(limits.export_kw, export_kw),
        min((kw for kw in (limits.dimmed_kw, dimmed_kw) if kw is not None), default=None),
        tuple(dict.fromkeys((*limits.sources, source))),
    )
