"""A small, unchanging picture of the pool, so that no web request has to wait for its lock."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from flex_protocol.aggregator import Answer, Delivery, Live, Request, Total
from pool_broker.pool import Outgoing, Pool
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


class WatchedPool(Pool):
    """An overview goes through the requests, but never through the homes."""

    def __init__(self, answer_timeout_s: float, state_path: Path | None) -> None:
        super().__init__(answer_timeout_s, state_path)
        self._deliveries: dict[str, dict[datetime, Delivery]] = {}
        self._live: dict[str, Live] = {}

    def note_sent(self, message: Outgoing) -> None:
        """The page shows the very figures that the aggregator was given."""
        if isinstance(message, Delivery):
            self._deliveries.setdefault(message.request_id, {})[message.start] = message
        elif isinstance(message, Live):
            self._live[message.request_id] = message

    def overview(self, now: datetime) -> Overview:
        cases = self._docket.cases
        for notes in (self._deliveries, self._live):
            for name in notes.keys() - cases.keys():
                del notes[name]
        shown = heapq.nsmallest(MAX_SHOWN, cases.values(), key=lambda case: _rank(case, now))
        requests = tuple(
            RequestOverview(
                case.request,
                case.answer,
                case.signed_kw(case.promised_w),
                dict(self._deliveries.get(case.name, {})),
                self._live.get(case.name),
            )
            for case in shown
        )
        live = tuple(self._live.values())
        return Overview(now, self.total(now), self.status(now), requests, len(cases), live)


def _rank(case: RequestRecord, now: datetime) -> tuple[int, float]:
    if case.answer is None or (any(case.promised_w) and now < case.end):
        return 0, case.request.start.timestamp()
    return 1, -(case.end if any(case.promised_w) else case.received_at).timestamp()
