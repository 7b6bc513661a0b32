"""Takes requests and inquiries in turn, each from its first probes to its answer.

One at a time, so that each sees all that was sold before it.
"""

from collections import deque
from datetime import datetime, timedelta
from typing import NamedTuple

from flex_protocol.aggregator import Answer, Quote
from flex_protocol.home import Bid, Commitment
from pool_broker.deciding.counter_offers import CounterOffers
from pool_broker.deciding.negotiation import Negotiation
from pool_broker.deciding.setpoint_sender import SetpointSender
from pool_broker.offers.book import OfferBook
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.records.request import RequestRecord, refusal
from pool_broker.records.store import Store
from pool_broker.units import to_w

MAX_WAITING_REQUESTS = 100
_BUSY = f"busy: {MAX_WAITING_REQUESTS} requests are waiting"


class _Open(NamedTuple):
    record: RequestRecord
    negotiation: Negotiation
    offers_before: dict[str, PackedOffer]
    is_inquiry: bool


class RequestQueue:
    def __init__(
        self,
        book: OfferBook,
        store: Store,
        sender: SetpointSender,
        outbox: list[Outgoing],
        answer_timeout: timedelta,
    ) -> None:
        self._book, self._store, self._sender, self._outbox = book, store, sender, outbox
        self._timeout = answer_timeout
        self._waiting: deque[RequestRecord] = deque()
        self._inquiries: deque[RequestRecord] = deque()
        self._current: _Open | None = None
        self._counter_offers = CounterOffers()

    @property
    def undecided(self) -> int:
        return len(self._waiting) + len(self._inquiries) + bool(self._current)

    def admit(self, record: RequestRecord, now: datetime) -> None:
        is_full = len(self._waiting) >= MAX_WAITING_REQUESTS
        if reason := record.objection(now) or (is_full and _BUSY):
            self.refuse(record, reason, now)
        else:
            self._waiting.append(record)

    def admit_inquiry(self, record: RequestRecord, now: datetime) -> None:
        is_full = len(self._inquiries) >= MAX_WAITING_REQUESTS
        open_now = [self._current.record] if self._current and self._current.is_inquiry else []
        if reason := record.objection(now) or (is_full and _BUSY):
            self._outbox.append(Quote(request_id=record.name, reason=reason))
        elif all(record.request != other.request for other in (*self._inquiries, *open_now)):
            self._inquiries.append(record)

    def note_bid(self, home: str, bid: Bid) -> None:
        if self._current:
            self._current.negotiation.take_bid(home, bid)

    def note_commitment(self, record: RequestRecord, home: str, commitment: Commitment) -> None:
        negotiation = self._current and self._current.record is record and self._current.negotiation
        if negotiation and (sale := negotiation.take(home, commitment)):
            self._book.add_sale(home, sale)

    def drop(self, home: str, now: datetime, only_from: RequestRecord | None = None) -> None:
        if (current := self._current) and only_from in (None, current.record):
            self._unsell(current, home)
            if withdrawal := current.negotiation.drop(home):
                self._sender.send(current.record, {home: withdrawal}, now)

    def give_answer(self, record: RequestRecord, answer: Answer) -> None:
        record.answer = answer
        self._store.note(record)
        self._outbox.append(answer)

    def turn_down(self, record: RequestRecord, answer: Answer, now: datetime) -> None:
        """End a request, wherever it stands, with nothing sold."""
        if (current := self._current) and current.record is record:
            for home in record.shares:
                self._unsell(current, home)
            self._current = None
        elif record in self._waiting:
            self._waiting.remove(record)
        self._sender.withdraw_all(record, now)
        record.promised_w = ()
        self.give_answer(record, answer)

    def refuse(self, record: RequestRecord, reason: str, now: datetime) -> None:
        self.turn_down(record, refusal(record.name, reason), now)

    def refuse_all(self, reason: str, now: datetime) -> None:
        open_now = [self._current.record] if self._current and not self._current.is_inquiry else []
        for record in [*open_now, *self._waiting]:
            self.refuse(record, reason, now)

    def advance(self, now: datetime, *, may_open: bool) -> list[RequestRecord]:
        """Go on until homes must answer or nothing is left. Gives those now accepted."""
        self._counter_offers.prune(now)
        accepted: list[RequestRecord] = []
        while True:
            if current := self._current:
                self._negotiate(current, now)
                if self._current:
                    return accepted
                if current.record.promised_w:
                    accepted.append(current.record)
            if not may_open or not (waiting := self._waiting or self._inquiries):
                return accepted
            self._open(waiting.popleft(), waiting is self._inquiries, now)

    def _open(self, record: RequestRecord, is_inquiry: bool, now: datetime) -> None:
        request = record.request
        if not is_inquiry and (reason := record.objection(now)):
            self.refuse(record, reason, now)
            return
        offers = self._book.offers(now)
        agreed = None if is_inquiry else self._counter_offers.matching(request)
        if agreed and not agreed.offers.keys() <= offers.keys():
            agreed = None
        negotiation = Negotiation(
            request,
            {**offers, **agreed.offers} if agreed else offers,
            self._timeout,
            burdens=self._store.burdens_kwh(now) if request.policy == "fair" else None,
            # Probing must leave time for the setpoints, even if a home is silent in each.
            probe_until=min(now + 2 * self._timeout, request.start - 3 * self._timeout),
        )
        self._current = _Open(record, negotiation, offers, is_inquiry)
        if agreed:
            self._sender.send(record, negotiation.ask(agreed.shares_w, now), now)

    def _negotiate(self, current: _Open, now: datetime) -> None:
        record, negotiation, _, is_inquiry = current
        if now > record.request.start and not is_inquiry:
            self.refuse(record, "the first slot began before the homes had committed", now)
            return
        for home in negotiation.overdue(now):
            self.drop(home, now)
        if negotiation.waiting:
            return
        if probes := negotiation.next_probes(now):
            self._outbox += [ToHome(home, probe) for home, probe in probes.items()]
        elif is_inquiry:
            self._outbox.append(negotiation.quote())
            self._current = None
        elif shares_w := negotiation.next_shares():
            self._sender.send(record, negotiation.ask(shares_w, now), now)
        elif (answer := negotiation.answer()).status == "accepted":
            self._accept(record, answer)
        else:
            self._counter_offers.add(negotiation, now)
            self.turn_down(record, answer, now)

    def _accept(self, record: RequestRecord, answer: Answer) -> None:
        record.promised_w = tuple(abs(to_w(kw)) for kw in answer.available_kw)
        for home, share in record.shares.items():
            share.own_w = share.held_w = share.firm_w
            self._store.note(record, home)
        self._counter_offers.void(record.request.start, record.end)
        self._current = None
        self.give_answer(record, answer)

    def _unsell(self, current: _Open, home: str) -> None:
        if current.negotiation.holds_share(home):
            # Any later offer has allowed for a share that the home is about to lose.
            self._book.put(home, current.offers_before[home])
