"""Keeps one accepted request's promise: others take over a shortfall, and give back a surplus."""

from dataclasses import replace
from datetime import datetime, timedelta

from flex_protocol.home import Commitment, Progress
from pool_broker.deciding.negotiation import Negotiation, Takeover
from pool_broker.deciding.setpoint_sender import SetpointSender
from pool_broker.delivery.expected import Expectation, ExpectedDelivery
from pool_broker.delivery.rebalance import lowered_shares_w, roomiest
from pool_broker.offers.book import OfferBook
from pool_broker.records.outgoing import Outgoing
from pool_broker.records.request import RequestRecord
from pool_broker.units import Watts

TAKEOVER_TIMEOUT = timedelta(seconds=8)
_LOOK_EVERY = timedelta(seconds=2)
_LIVE_EVERY = timedelta(seconds=10)
_RETRY_AFTER = timedelta(seconds=30)
# No home changes a slot of which less is left.
_TOO_LATE = timedelta(seconds=30)
_WIDENING = 8
_TOLERANCE_W = 100
_TOLERANCE_PART = 0.02


class Supervisor:
    def __init__(
        self, record: RequestRecord, book: OfferBook, sender: SetpointSender, outbox: list[Outgoing]
    ) -> None:
        self._record, self._book, self._sender, self._outbox = record, book, sender, outbox
        self._expected = ExpectedDelivery(record)
        self._negotiation: Negotiation | None = None
        self._base_w: dict[str, Watts] = {}
        self._has_news = True
        self._looked_at: datetime | None = None
        self._live_at: datetime | None = None
        self._tried_at: datetime | None = None
        self._left_w: list[int] | None = None
        """What the last take-over could not find."""
        self._takeovers = 0
        self._breadth = 1
        self._has_asked_all = False
        self._is_inherited = record.is_confirmed
        self._first_look_at: datetime | None = None

    @property
    def is_taking_over(self) -> bool:
        return self._negotiation is not None

    def note_progress(self, home: str, progress: Progress, now: datetime) -> None:
        if self._expected.note_progress(home, progress, now):
            self._has_news = True
            self._sender.offline.discard(home)

    def note_presence(self, home: str, online: bool, now: datetime) -> None:
        self._has_news |= home in self._record.shares
        if not online:
            self.drop(home, now)

    def note_commitment(self, home: str, commitment: Commitment, now: datetime) -> None:
        self._expected.note_commitment(home, now)
        self._has_news = True
        if self._negotiation and (sale := self._negotiation.take(home, commitment)):
            # What the home held before is off its offer already.
            share, name = self._record.shares[home], f"{self._record.name}/{self._takeovers}"
            pairs = zip(share.held_w, self._base_w.get(home, share.own_w), strict=True)
            added_w = self._negotiation.signed_w([max(0, new - old) for new, old in pairs])
            self._book.add_sale(home, replace(sale, request_id=name, shares_w=added_w))

    def drop(self, home: str, now: datetime) -> None:
        if self._negotiation and (withdrawal := self._negotiation.drop(home)):
            self._sender.send(self._record, {home: withdrawal}, now)

    def release(self, now: datetime) -> None:
        """Free the homes from all slots that have not begun."""
        record, self._negotiation = self._record, None

        def begun(sizes_w: Watts) -> Watts:
            return tuple(w * (slot <= record.slot_at(now)) for slot, w in enumerate(sizes_w))

        record.cancelled_at, record.promised_w = now, begun(record.promised_w)
        for home, share in record.shares.items():
            if any(share.asked_w):
                share.own_w = begun(share.own_w)
                self._sender.lower(record, home, begun(share.firm_w), now)

    def look(self, now: datetime) -> None:
        """Goes through all homes, so it is for the tick, and not for each message."""
        record = self._record
        running = record.slot_at(now)
        is_running = 0 <= running < len(record.promised_w) and record.promised_w[running] > 0
        is_retry = self._left_w is not None and _is_over(self._looked_at, _RETRY_AFTER, now)
        if not (is_running or is_retry or self._has_news):
            return
        if not _is_over(self._looked_at, _LOOK_EVERY, now):
            return
        self._first_look_at = self._first_look_at or now
        # After a restart, the reasons for a take-over have to be heard again before it is undone.
        self._is_inherited &= not _is_over(self._first_look_at, _RETRY_AFTER, now)
        self._looked_at, self._has_news = now, self.is_taking_over or self._is_inherited
        expectation = self._expected.assess(self._sender.offline, now)
        if is_running and _is_over(self._live_at, _LIVE_EVERY, now):
            self._live_at = now
            self._outbox.append(self._expected.live(expectation, now))
        if not self.is_taking_over:
            first = record.slot_at(now + _TOO_LATE)
            gap_w = [
                gap * (slot >= first and abs(gap) > self._tolerance_w(slot))
                for slot, gap in enumerate(expectation.gap_w)
            ]
            if not self._is_inherited:
                self._wind_back(expectation, gap_w, now)
            self._take_over(expectation, [max(0, gap) for gap in gap_w], now)

    def advance(self, now: datetime) -> None:
        if not (negotiation := self._negotiation):
            return
        for home in negotiation.overdue(now):
            self.drop(home, now)
        if negotiation.waiting:
            return
        if shares_w := negotiation.next_shares():
            self._sender.send(self._record, negotiation.ask(shares_w, now), now)
        else:
            self._negotiation, self._tried_at, self._has_news = None, now, True
            self._left_w = self._expected.assess(self._sender.offline, now).gap_w

    def _take_over(self, expectation: Expectation, missing_w: list[int], now: datetime) -> None:
        record = self._record
        if not any(missing_w):
            self._left_w, self._breadth = None, 1
            return
        is_news = self._left_w is None or any(
            missing > max(0, left) + self._tolerance_w(slot)
            for slot, (missing, left) in enumerate(zip(missing_w, self._left_w, strict=True))
        )
        if self._has_asked_all and not is_news and not _is_over(self._tried_at, _RETRY_AFTER, now):
            return
        unfit = expectation.lost | expectation.short
        unfit |= {home for home, share in record.shares.items() if not share.is_answered}
        fit = {home: each for home, each in self._book.offers(now).items() if home not in unfit}
        offers = roomiest(fit, record, missing_w, self._breadth, now)
        self._has_asked_all = len(offers) == len(fit)
        self._breadth *= 1 if self._has_asked_all else _WIDENING
        self._base_w = {h: share.held_w for h, share in record.shares.items() if h in offers}
        wanted_w = tuple(map(sum, zip(missing_w, *self._base_w.values(), strict=True)))
        terms = {
            "power_kw": record.signed_kw(wanted_w),
            "no_rebound": record.no_rebound,
            "min_probability": None,
        }
        revisions = {home: share.revision for home, share in record.shares.items()}
        self._takeovers += 1
        self._negotiation = Negotiation(
            record.request.model_copy(update=terms),
            offers,
            TAKEOVER_TIMEOUT,
            takeover=Takeover(now, self._base_w, revisions),
        )

    def _wind_back(self, expectation: Expectation, gap_w: list[int], now: datetime) -> None:
        for home, shares_w in lowered_shares_w(self._record, expectation, gap_w, now).items():
            for slot, firm_w in enumerate(self._record.shares[home].firm_w):
                if shares_w[slot] < firm_w:
                    self._expected.note_lowered(home, slot)
            self._sender.lower(self._record, home, shares_w, now)

    def _tolerance_w(self, slot: int) -> float:
        return min(_TOLERANCE_W, _TOLERANCE_PART * self._record.promised_w[slot])


def _is_over(since: datetime | None, span: timedelta, now: datetime) -> bool:
    # The magnitude, so that a clock stepping back cannot stall the pool.
    return since is None or abs(now - since) >= span
