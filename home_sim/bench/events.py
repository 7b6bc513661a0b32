"""The events that reach a gateway or the pool, beside those of `home_sim.events`."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from edge_agent.loads.car.wishes import Mode, Wish
from edge_agent.operator.limits import LimitOrder
from edge_agent.timeseries.series import Series
from flex_protocol.aggregator import Request
from flex_protocol.fields import MAX_FEED_VALUES, MAX_SLOTS, Name, Policy, PoolKw
from flex_protocol.slots import SLOT, slot_start
from flex_support.errors import InputError
from home_sim.events import HOME_EVENTS, AtWallbox, Event, by_kind
from home_sim.moments import Moment, next_moment

_Price = Annotated[float, Field(ge=-100, le=100)]


class WishEvent(AtWallbox):
    kind = "wish"
    mode: Mode
    by: Moment | None = None
    energy_kwh: float | None = Field(default=None, ge=0, le=200)

    @model_validator(mode="after")
    def _by_goes_with_its_mode(self) -> Self:
        if (self.mode == "by") != (self.by is not None):
            raise ValueError('by: give a time with mode = "by", and only then')
        return self

    def departure(self, now: datetime) -> datetime | None:
        return None if self.by is None else next_moment(self.by, now, later=True)

    def message(self, now: datetime, wallbox: str) -> Wish:
        departure = self.departure(now)
        by = departure.isoformat() if departure else None
        return Wish(mode=self.mode, by=by, energy_kwh=self.energy_kwh, wallbox=wallbox)


class OperatorOrder(Event):
    kind = "operator"
    dimmed: bool = False
    dimmed_kw: float | None = Field(default=None, ge=0, le=1000)
    export_kw: float | None = Field(default=None, ge=0, le=1000)
    until: Moment | None = None

    def message(self, now: datetime) -> LimitOrder:
        until = None if self.until is None else next_moment(self.until, now, later=True)
        return LimitOrder(
            dimmed=self.dimmed, dimmed_kw=self.dimmed_kw, export_kw=self.export_kw, until=until
        )


class Prices(Event):
    kind = "prices"
    spot: tuple[_Price, ...] = Field(min_length=1, max_length=MAX_FEED_VALUES)
    """Per kWh."""
    start: Moment | None = Field(default=None, alias="from")
    step_min: int = Field(default=60, ge=15, le=1440, multiple_of=15)

    def message(self, now: datetime) -> Series:
        start = slot_start(now) if self.start is None else _slot_edge(self.start, now, "from")
        return Series(start, np.repeat(np.array(self.spot, float), self.step_min // 15))


class Outage(Event):
    down_s: float = Field(default=10, ge=0, le=1e7)
    """Until the agent starts again. The default is systemd's."""


class Restart(Outage):
    kind = "restart"


class Kill(Outage):
    kind = "kill"


class SaveRecord(Event):
    """As `edge-agent record` does."""

    kind = "record"


class PoolEvent(Event):
    id: Name = "request"


class PoolRequest(PoolEvent):
    kind = "request"
    start: Moment = Field(alias="from")
    to: Moment
    power_kw: PoolKw
    """Positive lowers the grid power."""
    policy: Policy = "equal"
    partial: bool = False
    min_probability: float | None = Field(default=None, ge=0, le=1)

    def message(self, now: datetime) -> Request:
        start = _slot_edge(self.start, now, "from")
        slots = (_slot_edge(self.to, start.astimezone(now.tzinfo), "to") - start) // SLOT
        if not 1 <= slots <= MAX_SLOTS:
            raise InputError(f"to: give a time from 15 minutes to {MAX_SLOTS // 4} h after from")
        return Request(
            request_id=self.id,
            start=start,
            power_kw=(self.power_kw,) * slots,
            policy=self.policy,
            partial=self.partial,
            min_probability=self.min_probability,
        )


class Cancellation(PoolEvent):
    kind = "cancel"


EVENTS = HOME_EVENTS | by_kind(
    WishEvent, OperatorOrder, Prices, Restart, Kill, SaveRecord, PoolRequest, Cancellation
)


@dataclass(frozen=True)
class TimedEvent:
    at: datetime
    event: Event
    home: int | None
    """Counted from 1; None is every home."""
    source: str


def _slot_edge(moment: time | datetime, since: datetime, key: str) -> datetime:
    edge = next_moment(moment, since)
    if (slot := slot_start(edge)) != edge:
        raise InputError(f'{key}: give a full quarter of an hour, such as "18:15"')
    if abs(slot - since) > timedelta(days=31):
        raise InputError(f"{key}: give a time within a month of the event")
    return slot
