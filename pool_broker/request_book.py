"""Every request that the pool knows, from its arrival to its settlement."""

import logging
from contextlib import suppress
from datetime import datetime, timedelta

from flex_protocol.aggregator import Answer, Delivery, Live, Rejection, Request
from flex_protocol.home import Commitment, Receipt, Report
from pool_broker.deciding.queue import RequestQueue
from pool_broker.deciding.setpoint_sender import SetpointSender
from pool_broker.delivery.ledger import Ledger
from pool_broker.delivery.supervisor import Supervisor
from pool_broker.offers.book import OfferBook
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.records.request import RETENTION, RequestRecord, refusal
from pool_broker.records.store import Store, StoreError

log = logging.getLogger(__name__)

MAX_KEPT_REQUESTS = 10_000
_PRUNE_EVERY = timedelta(hours=1)


class RequestBook:
    def __init__(
        self, book: OfferBook, store: Store, outbox: list[Outgoing], answer_timeout: timedelta
    ) -> None:
        self._book, self._store, self._outbox = book, store, outbox
        self.sender = SetpointSender(store, outbox)
        self.queue = RequestQueue(book, store, self.sender, outbox, answer_timeout)
        self.records: dict[str, RequestRecord] = {}
        self.supervisors: dict[str, Supervisor] = {}
        self._ledgers: dict[str, Ledger] = {}
        self._reported: set[str] = set()
        self._pruned_at: datetime | None = None
        self._inherited = [record for name in store.recent() if (record := self.find(name))]

    def find(self, request_id: str) -> RequestRecord | None:
        if request_id not in self.records and (record := self._store.load(request_id)):
            self.records[request_id] = record
            self.sender.adopt(record)
            if record.promised_w:
                self._supervise(record)
        return self.records.get(request_id)

    def recover(self, now: datetime) -> None:
        """The last run may have died between storing an answer and sending it."""
        inherited, self._inherited = self._inherited, []
        for record in inherited:
            if record.answer is None:
                self.queue.refuse(record, "the pool was restarted", now)
            elif now < record.end:
                self._outbox.append(record.answer)

    def request(self, request: Request, now: datetime) -> None:
        name = request.request_id
        if record := self.find(name):
            self._repeat(record, request)
        elif len(self.records) >= MAX_KEPT_REQUESTS:
            reason = f"over the limit of {MAX_KEPT_REQUESTS:,} requests in {RETENTION.days} days"
            self._outbox.append(refusal(name, reason))
        else:
            record = self.records[name] = RequestRecord(request, now)
            self._store.note(record)
            if self._store.was_cancelled_early(name):
                self.cancel(name, now)
            else:
                self.queue.admit(record, now)

    def cancel(self, name: str, now: datetime) -> None:
        if (record := self.find(name)) is None:
            self._store.note_early_cancel(name, now)
            reason = f"{name}: no request has this id; one that still arrives is cancelled"
            self._outbox.append(Rejection(reason=reason))
        elif record.answer is None:
            self.queue.turn_down(record, Answer(request_id=name, status="cancelled"), now)
        elif record.answer.status != "accepted":
            self._outbox.append(record.answer)
        elif not any(record.promised_w[max(0, record.slot_at(now) + 1) :]):
            self._outbox.append(Rejection(reason=f"{name}: too late; its last slot has begun"))
        else:
            self.supervisors[name].release(now)
            answer = Answer(
                request_id=name,
                status="cancelled",
                available_kw=record.signed_kw(record.promised_w),
                homes=sum(any(share.firm_w) for share in record.shares.values()),
            )
            self.queue.give_answer(record, answer)

    def commitment(self, home: str, commitment: Commitment, now: datetime) -> None:
        if (record := self.records.get(commitment.request_id)) is None:
            return
        supervisor = self.supervisors.get(record.name)
        try:
            if not self.sender.take(record, home, commitment, now):
                return
        except ValueError as fault:
            log.warning("home %s: commitment to %s refused: %s", home, record.name, fault)
            self.queue.drop(home, now, only_from=record)
            if supervisor:
                supervisor.drop(home, now)
            return
        self.queue.note_commitment(record, home, commitment)
        if supervisor:
            supervisor.note_commitment(home, commitment, now)

    def report(self, home: str, report: Report, now: datetime) -> None:
        if now < report.start:
            return
        record = self.find(report.request_id)
        if record and record.promised_w and self._ledgers[record.name].add_report(home, report):
            self._store.note(record, home)
            self._reported.add(record.name)
        # Also for one that counts for nothing, or the home would repeat it for a month.
        self._outbox.append(ToHome(home, Receipt(request_id=report.request_id, start=report.start)))

    def tick(self, now: datetime) -> None:
        for name, supervisor in self.supervisors.items():
            if now < self.records[name].end:
                supervisor.look(now)
        self._reported |= self._ledgers.keys()
        if self._pruned_at is None or abs(now - self._pruned_at) >= _PRUNE_EVERY:
            self._prune(now)

    def advance(self, now: datetime) -> None:
        for supervisor in self.supervisors.values():
            supervisor.advance(now)
        is_taking_over = any(supervisor.is_taking_over for supervisor in self.supervisors.values())
        for record in self.queue.advance(now, may_open=not is_taking_over):
            self._supervise(record)
        for name in sorted(self._reported & self._ledgers.keys()):
            self._outbox += self._ledgers[name].due(now)
        self._reported.clear()

    def note_sent(self, messages: list[Outgoing]) -> None:
        for each in messages:
            if isinstance(each, Delivery) and (record := self.records.get(each.request_id)):
                record.deliveries[each.start] = each
            elif isinstance(each, Live) and (record := self.records.get(each.request_id)):
                record.live = each

    def refuse_unstored(self, reason: str, now: datetime) -> None:
        self.queue.refuse_all(reason, now)
        for name in [name for name in self._ledgers if not self.records[name].is_confirmed]:
            del self._ledgers[name], self.supervisors[name]
            self.queue.refuse(self.records[name], reason, now)

    def _supervise(self, record: RequestRecord) -> None:
        self._ledgers[record.name] = Ledger(record)
        self.supervisors[record.name] = Supervisor(record, self._book, self.sender, self._outbox)

    def _repeat(self, record: RequestRecord, request: Request) -> None:
        if request != record.request:
            reason = f"{record.name}: a different request has this id; use a new one"
            self._outbox.append(Rejection(reason=reason))
        elif record.answer:
            self._outbox.append(record.answer)
            if ledger := self._ledgers.get(record.name):
                self._outbox += ledger.published()

    def _prune(self, now: datetime) -> None:
        self._pruned_at = now
        for name, record in list(self.records.items()):
            if record.answer and now - record.received_at > RETENTION and not self._store.unsaved:
                if ledger := self._ledgers.pop(name, None):
                    self._outbox += ledger.due(now)
                self.supervisors.pop(name, None)
                del self.records[name]
        with suppress(StoreError):
            self._store.prune(now)
