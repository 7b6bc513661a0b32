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


class _Deal(NamedTuple):
    case: RequestRecord
    negotiation: Negotiation
    listings_before: dict[str, PackedOffer]
    is_inquiry: bool


class RequestQueue:
    def __init__(
        self,
        book: OfferBook,
        store: Store,
        courier: SetpointSender,
        outbox: list[Outgoing],
        answer_timeout: timedelta,
    ) -> None:
        self._book, self._store, self._courier, self._outbox = book, store, courier, outbox
        self._timeout = answer_timeout
        self._waiting: deque[RequestRecord] = deque()
        self._inquiries: deque[RequestRecord] = deque()
        self._deal: _Deal | None = None
        self._counter_offers = CounterOffers()

    @property
    def undecided(self) -> int:
        return len(self._waiting) + len(self._inquiries) + bool(self._deal)

    def admit(self, case: RequestRecord, now: datetime) -> None:
        is_full = len(self._waiting) >= MAX_WAITING_REQUESTS
        if reason := case.objection(now) or (is_full and _BUSY):
            self.turn_down(case, refusal(case.name, reason), now)
        else:
            self._waiting.append(case)

    def admit_inquiry(self, case: RequestRecord, now: datetime) -> None:
        is_full = len(self._inquiries) >= MAX_WAITING_REQUESTS
        open_now = [self._deal.case] if self._deal and self._deal.is_inquiry else []
        if reason := case.objection(now) or (is_full and _BUSY):
            self._outbox.append(Quote(request_id=case.name, reason=reason))
        elif all(case.request != other.request for other in (*self._inquiries, *open_now)):
            self._inquiries.append(case)

    def note_bid(self, home: str, bid: Bid) -> None:
        if self._deal:
            self._deal.negotiation.take_bid(home, bid)

    def note_commitment(self, case: RequestRecord, home: str, commitment: Commitment) -> None:
        deal = self._deal
        if deal and deal.case is case and (sale := deal.negotiation.take(home, commitment)):
            self._book.add_sale(home, sale)

    def drop(self, home: str, now: datetime, only_from: RequestRecord | None = None) -> None:
        if (deal := self._deal) and only_from in (None, deal.case):
            self._unsell(deal, home)
            if withdrawal := deal.negotiation.drop(home):
                self._courier.send(deal.case, {home: withdrawal}, now)

    def turn_down(self, case: RequestRecord, answer: Answer, now: datetime) -> None:
        """End a request, wherever it stands, with nothing sold."""
        if (deal := self._deal) and deal.case is case:
            for home in case.stakes:
                self._unsell(deal, home)
            self._deal = None
        elif case in self._waiting:
            self._waiting.remove(case)
        self._courier.withdraw_all(case, now)
        case.promised_w = ()
        self._answer(case, answer)

    def refuse_all(self, reason: str, now: datetime) -> None:
        open_now = [self._deal.case] if self._deal and not self._deal.is_inquiry else []
        for case in [*open_now, *self._waiting]:
            self.turn_down(case, refusal(case.name, reason), now)

    def advance(self, now: datetime, *, may_open: bool) -> list[RequestRecord]:
        """Go on until homes must answer or nothing is left. Gives the cases now accepted."""
        self._counter_offers.prune(now)
        accepted: list[RequestRecord] = []
        while True:
            if deal := self._deal:
                self._negotiate(deal, now)
                if self._deal:
                    return accepted
                if deal.case.promised_w:
                    accepted.append(deal.case)
            if not may_open or not (queue := self._waiting or self._inquiries):
                return accepted
            self._open(queue.popleft(), queue is self._inquiries, now)

    def _open(self, case: RequestRecord, is_inquiry: bool, now: datetime) -> None:
        request = case.request
        if not is_inquiry and (reason := case.objection(now)):
            self.turn_down(case, refusal(case.name, reason), now)
            return
        listings = self._book.listings(now)
        agreed = None if is_inquiry else self._counter_offers.matching(request)
        if agreed and not agreed.listings.keys() <= listings.keys():
            agreed = None
        negotiation = Negotiation(
            request,
            {**listings, **agreed.listings} if agreed else listings,
            self._timeout,
            burdens=self._store.burdens_kwh(now) if request.policy == "fair" else None,
            # Probing must leave time for the setpoints, even if a home is silent in each.
            probe_until=min(now + 2 * self._timeout, request.start - 3 * self._timeout),
        )
        self._deal = _Deal(case, negotiation, listings, is_inquiry)
        if agreed:
            self._courier.send(case, negotiation.ask(agreed.shares_w, now), now)

    def _negotiate(self, deal: _Deal, now: datetime) -> None:
        case, negotiation, _, is_inquiry = deal
        if now > case.request.start and not is_inquiry:
            reason = "the first slot began before the homes had committed"
            self.turn_down(case, refusal(case.name, reason), now)
            return
        for home in negotiation.overdue(now):
            self.drop(home, now)
        if negotiation.waiting:
            return
        if probes := negotiation.next_probes(now):
            self._outbox += [ToHome(home, probe) for home, probe in probes.items()]
        elif is_inquiry:
            self._outbox.append(negotiation.quote())
            self._deal = None
        elif shares_w := negotiation.next_shares():
            self._courier.send(case, negotiation.ask(shares_w, now), now)
        elif (answer := negotiation.answer()).status == "accepted":
            self._accept(case, answer)
        else:
            self._counter_offers.add(negotiation, now)
            self.turn_down(case, answer, now)

    def _accept(self, case: RequestRecord, answer: Answer) -> None:
        case.promised_w = tuple(abs(to_w(kw)) for kw in answer.available_kw)
        for home, stake in case.stakes.items():
            stake.own_w = stake.held_w = stake.firm_w
            self._store.note(case, home)
        self._counter_offers.void(case.request.start, case.end)
        self._deal = None
        self._answer(case, answer)

    def _unsell(self, deal: _Deal, home: str) -> None:
        if deal.negotiation.holds_share(home):
            # Any later offer has allowed for a share that the home is about to lose.
            self._book.put(home, deal.listings_before[home])

    def _answer(self, case: RequestRecord, answer: Answer) -> None:
        case.answer = answer
        self._store.note(case)
        self._outbox.append(answer)
