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
        self.courier = SetpointSender(store, outbox)
        self.desk = RequestQueue(book, store, self.courier, outbox, answer_timeout)
        self.cases: dict[str, RequestRecord] = {}
        self.keepers: dict[str, Supervisor] = {}
        self._ledgers: dict[str, Ledger] = {}
        self._reported: set[str] = set()
        self._pruned_at: datetime | None = None
        self._inherited = [case for name in store.recent() if (case := self.find(name))]

    def find(self, request_id: str) -> RequestRecord | None:
        if request_id not in self.cases and (case := self._store.load(request_id)):
            self.cases[request_id] = case
            self.courier.adopt(case)
            if case.promised_w:
                self._keep(case)
        return self.cases.get(request_id)

    def recover(self, now: datetime) -> None:
        """The last run may have died between storing an answer and sending it."""
        inherited, self._inherited = self._inherited, []
        for case in inherited:
            if case.answer is None:
                self.desk.turn_down(case, refusal(case.name, "the pool was restarted"), now)
            elif now < case.end:
                self._outbox.append(case.answer)

    def request(self, request: Request, now: datetime) -> None:
        name = request.request_id
        if case := self.find(name):
            self._repeat(case, request)
        elif len(self.cases) >= MAX_KEPT_REQUESTS:
            reason = f"over the limit of {MAX_KEPT_REQUESTS:,} requests in {RETENTION.days} days"
            self._outbox.append(refusal(name, reason))
        else:
            case = self.cases[name] = RequestRecord(request, now)
            self._store.note(case)
            if self._store.was_cancelled_early(name):
                self.cancel(name, now)
            else:
                self.desk.admit(case, now)

    def cancel(self, name: str, now: datetime) -> None:
        if (case := self.find(name)) is None:
            self._store.note_early_cancel(name, now)
            reason = f"{name}: no request has this id; one that still arrives is cancelled"
            self._outbox.append(Rejection(reason=reason))
        elif case.answer is None:
            self.desk.turn_down(case, Answer(request_id=name, status="cancelled"), now)
        elif case.answer.status != "accepted":
            self._outbox.append(case.answer)
        elif not any(case.promised_w[max(0, case.slot_at(now) + 1) :]):
            self._outbox.append(Rejection(reason=f"{name}: too late; its last slot has begun"))
        else:
            self.keepers[name].release(now)
            case.answer = Answer(
                request_id=name,
                status="cancelled",
                available_kw=case.signed_kw(case.promised_w),
                homes=sum(any(stake.firm_w) for stake in case.stakes.values()),
            )
            self._store.note(case)
            self._outbox.append(case.answer)

    def commitment(self, home: str, commitment: Commitment, now: datetime) -> None:
        if (case := self.cases.get(commitment.request_id)) is None:
            return
        keeper = self.keepers.get(case.name)
        try:
            if not self.courier.take(case, home, commitment, now):
                return
        except ValueError as fault:
            log.warning("home %s: commitment to %s refused: %s", home, case.name, fault)
            self.desk.drop(home, now, only_from=case)
            if keeper:
                keeper.drop(home, now)
            return
        self.desk.note_commitment(case, home, commitment)
        if keeper:
            keeper.note_commitment(home, commitment, now)

    def report(self, home: str, report: Report, now: datetime) -> None:
        if now < report.start:
            return
        case = self.find(report.request_id)
        if case and case.promised_w and self._ledgers[case.name].add_report(home, report):
            self._store.note(case, home)
            self._reported.add(case.name)
        # Also for one that counts for nothing, or the home would repeat it for a month.
        self._outbox.append(ToHome(home, Receipt(request_id=report.request_id, start=report.start)))

    def tick(self, now: datetime) -> None:
        for name, keeper in self.keepers.items():
            if now < self.cases[name].end:
                keeper.look(now)
        self._reported |= self._ledgers.keys()
        if self._pruned_at is None or abs(now - self._pruned_at) >= _PRUNE_EVERY:
            self._prune(now)

    def advance(self, now: datetime) -> None:
        for keeper in self.keepers.values():
            keeper.advance(now)
        is_mending = any(keeper.is_mending for keeper in self.keepers.values())
        for case in self.desk.advance(now, may_open=not is_mending):
            self._keep(case)
        for name in sorted(self._reported & self._ledgers.keys()):
            self._outbox += self._ledgers[name].due(now)
        self._reported.clear()

    def note_sent(self, messages: list[Outgoing]) -> None:
        for each in messages:
            if isinstance(each, Delivery) and (case := self.cases.get(each.request_id)):
                case.deliveries[each.start] = each
            elif isinstance(each, Live) and (case := self.cases.get(each.request_id)):
                case.live = each

    def refuse_unstored(self, reason: str, now: datetime) -> None:
        self.desk.refuse_all(reason, now)
        for name in [name for name in self._ledgers if not self.cases[name].is_confirmed]:
            del self._ledgers[name], self.keepers[name]
            self.desk.turn_down(self.cases[name], refusal(name, reason), now)

    def _keep(self, case: RequestRecord) -> None:
        self._ledgers[case.name] = Ledger(case)
        self.keepers[case.name] = Supervisor(case, self._book, self.courier, self._outbox)

    def _repeat(self, case: RequestRecord, request: Request) -> None:
        if request != case.request:
            reason = f"{case.name}: a different request has this id; use a new one"
            self._outbox.append(Rejection(reason=reason))
        elif case.answer:
            self._outbox.append(case.answer)
            if ledger := self._ledgers.get(case.name):
                self._outbox += ledger.published()

    def _prune(self, now: datetime) -> None:
        self._pruned_at = now
        for name, case in list(self.cases.items()):
            if case.answer and now - case.received_at > RETENTION and not self._store.unsaved:
                if ledger := self._ledgers.pop(name, None):
                    self._outbox += ledger.due(now)
                self.keepers.pop(name, None)
                del self.cases[name]
        with suppress(StoreError):
            self._store.prune(now)
