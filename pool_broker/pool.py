"""The pool without sockets or a clock: messages and the time go in, messages come out.

Whatever comes out has been stored first.
"""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from flex_protocol.aggregator import Answer, Cancel, Delivery, Rejection, Request, Settlement, Total
from flex_protocol.home import Bid, Commitment, Offer, Presence, Probe, Progress, Report, Setpoint
from pool_broker.delivery.settlement import settle
from pool_broker.offers.book import MAX_HOME_KW, OfferBook
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.records.overview import Overview, shown_requests
from pool_broker.records.request import RequestRecord, refusal
from pool_broker.records.store import Store, StoreError
from pool_broker.request_book import RequestBook

log = logging.getLogger(__name__)

ANSWER_TIMEOUT_S = 30.0
STATE_FILE = "pool.sqlite"
_MAX_HELD_BACK = 1000

FromHome = Offer | Presence | Bid | Commitment | Progress | Report


class Pool:
    """For one thread at a time. Without `state_path`, nothing outlives the object."""

    def __init__(
        self,
        answer_timeout_s: float = ANSWER_TIMEOUT_S,
        state_path: Path | None = None,
        max_home_kw: float = MAX_HOME_KW,
    ) -> None:
        self._book = OfferBook(max_home_kw)
        self._store = Store(state_path)
        self._outbox: list[Outgoing] = []
        self._held_back: deque[Outgoing] = deque(maxlen=_MAX_HELD_BACK)
        timeout = timedelta(seconds=answer_timeout_s)
        self._requests = RequestBook(self._book, self._store, self._outbox, timeout)
        self._last_total: Total | None = None
        self._is_batching = False
        self._is_failing = False

    @contextmanager
    def batch(self, now: datetime) -> Iterator[list[Outgoing]]:
        """Calls in the block share one transaction and return nothing. Their messages are in
        this list once the block has ended.
        """
        outgoing: list[Outgoing] = []
        if self._is_batching:
            yield outgoing
            return
        self._requests.recover(now)
        self._is_batching = True
        try:
            yield outgoing
        finally:
            self._is_batching = False
        self._requests.advance(now)
        outgoing += self._release(now)

    def from_home(self, home: str, message: FromHome, now: datetime) -> list[Outgoing]:
        requests = self._requests
        with self.batch(now) as outgoing:
            match message:
                case Offer():
                    self._book.add_offer(home, message, now)
                case Presence():
                    self._note_presence(home, message.online, now)
                case Bid():
                    requests.queue.note_bid(home, message)
                case Commitment():
                    requests.commitment(home, message, now)
                case Progress():
                    if supervisor := requests.supervisors.get(message.request_id):
                        supervisor.note_progress(home, message, now)
                case Report():
                    requests.report(home, message, now)
        return outgoing

    def from_aggregator(self, message: Request | Cancel, now: datetime) -> list[Outgoing]:
        with self.batch(now) as outgoing:
            if isinstance(message, Cancel):
                self._requests.cancel(message.request_id, now)
            else:
                self._requests.request(message, now)
        return outgoing

    def inquire(self, request: Request, now: datetime) -> list[Outgoing]:
        """Leads to a Quote, at once or after the homes have bid."""
        with self.batch(now) as outgoing:
            self._requests.queue.admit_inquiry(RequestRecord(request, now), now)
        return outgoing

    def malformed_request(self, request_id: str | None, cause: str) -> list[Outgoing]:
        """Stores nothing, so it returns its message in a batch too."""
        if request_id is None:
            return [Rejection(reason=cause)]
        if self._requests.find(request_id):
            # A refusal under this id would contradict the answer to the real request.
            return [Rejection(reason=f"{request_id}: {cause}")]
        return [refusal(request_id, cause)]

    def tick(self, now: datetime) -> list[Outgoing]:
        """About once a second: timeouts, take-overs, deliveries, and the total if it changed."""
        with self.batch(now) as outgoing:
            self._requests.tick(now)
            self._requests.advance(now)
            self._requests.sender.repeat_due(now)
            if (total := self.total(now)) != self._last_total:
                self._last_total = total
                self._outbox.append(total)
        return outgoing

    def total(self, now: datetime) -> Total:
        return self._book.total(now)

    def settlement(self, request_id: str) -> list[Settlement]:
        """The pages as they stand. None unless the request was accepted."""
        record = self._requests.find(request_id)
        return settle(record) if record and record.is_confirmed else []

    def status(self, now: datetime) -> dict[str, int]:
        requests = self._requests
        sold = [record for record in requests.records.values() if record.is_binding(now)]
        return {
            "homes": self.total(now).homes,
            "homes_offline": len(requests.sender.offline),
            "homes_awaited": requests.sender.homes_awaited,
            "requests_undecided": requests.queue.undecided,
            "requests_coming": sum(now < record.request.start for record in sold),
            "requests_running": sum(now >= record.request.start for record in sold),
            "takeovers_running": sum(each.is_taking_over for each in requests.supervisors.values()),
            "changes_unsaved": self._store.unsaved if self._is_failing else 0,
        }

    def overview(self, now: datetime) -> Overview:
        """Safe to hand to any thread. It goes through the requests, but never through the homes."""
        records = self._requests.records.values()
        shown = shown_requests(records, now)
        live = tuple(each.live for each in records if each.live)
        return Overview(now, self.total(now), self.status(now), shown, len(records), live)

    def shut_down(self, now: datetime) -> list[Outgoing]:
        """Refuse what is undecided, so that no home holds a share that nobody bought."""
        with self.batch(now) as outgoing:
            self._requests.queue.refuse_all("the pool is shutting down", now)
        return outgoing

    def close(self) -> None:
        self._store.close()

    def _note_presence(self, home: str, online: bool, now: datetime) -> None:
        self._book.set_online(home, online)
        self._requests.sender.set_online(home, online, now)
        if not online:
            self._requests.queue.drop(home, now)
        for supervisor in self._requests.supervisors.values():
            supervisor.note_presence(home, online, now)

    def _release(self, now: datetime) -> list[Outgoing]:
        try:
            self._store.save()
        except StoreError as error:
            if not self._is_failing:
                log.error("nothing is sold until the state can be stored again: %s", error)
            self._is_failing = True
            self._requests.refuse_unstored(f"the pool cannot store its state: {error}", now)
            outgoing = [item for item in self._outbox if self._may_go_unstored(item)]
        else:
            self._is_failing = False
            outgoing = [*self._held_back, *self._outbox]
            self._held_back.clear()
        self._outbox.clear()
        self._requests.note_sent(outgoing)
        return outgoing

    def _may_go_unstored(self, item: Outgoing) -> bool:
        """Setpoints and reports are repeated anyway. What is said only once is held back."""
        records = self._requests.records
        match item:
            case ToHome(_, Setpoint() as setpoint):
                return not any(setpoint.share_kw) and not records[setpoint.request_id].promised_w
            case ToHome(_, message):
                return isinstance(message, Probe)
            case Answer(status="accepted"):
                return item == records[item.request_id].answer
            case Answer(status="cancelled") if item != records[item.request_id].answer:
                return False
            case Answer(status="cancelled") | Delivery() | Settlement():
                self._held_back.append(item)
                return False
        return True
