"""A small, unchanging picture of the pool, so that no web request has to wait for its lock."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from flex_protocol.aggregator import Answer, Delivery, Live, Request, Total
from pool_broker.records.request import RequestRecord

MAX_SHOWN = 30


@dataclass(frozen=True)
class RequestOverview:
    request: Request
    answer: Answer | None
    promised_kw: tuple[float, ...]
    deliveries: Mapping[datetime, Delivery]
    live: Live | None


@dataclass(frozen=True)
class Overview:
    now: datetime
    total: Total
    counts: Mapping[str, int]
    requests: tuple[RequestOverview, ...]
    """Open ones by their start, then the latest of the rest."""
    requests_kept: int
    live: tuple[Live, ...]
    """The latest of each request, shown or not."""


def shown_requests(records: Iterable[RequestRecord], now: datetime) -> tuple[RequestOverview, ...]:
    return tuple(
        RequestOverview(r.request, r.answer, r.signed_kw(r.promised_w), dict(r.deliveries), r.live)
        for r in heapq.nsmallest(MAX_SHOWN, records, key=lambda record: _rank(record, now))
    )


def _rank(record: RequestRecord, now: datetime) -> tuple[int, float]:
    if record.answer is None or record.is_binding(now):
        return 0, record.request.start.timestamp()
    return 1, -(record.end if any(record.promised_w) else record.received_at).timestamp()
