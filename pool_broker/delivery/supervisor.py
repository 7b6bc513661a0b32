"""Keeps one accepted request's promise: others take over a shortfall, and give back a surplus."""

from dataclasses import replace
from datetime import datetime, timedelta

from flex_protocol.home import Commitment, Progress
from pool_broker.deciding.negotiation import Negotiation, Takeover
from pool_broker.deciding.setpoint_sender import SetpointSender
from pool_broker.delivery.expected import ExpectedDelivery, Prospect
from pool_broker.delivery.rebalance import lowered_shares_w, roomiest
from pool_broker.offers.book import OfferBook
from pool_broker.records.outgoing import Outgoing
from pool_broker.records.request import RequestRecord, Watts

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
        self, case: RequestRecord, book: OfferBook, courier: SetpointSender, outbox: list[Outgoing]
    ) -> None:
        self._case, self._book, self._courier, self._outbox = case, book, courier, outbox
        self._watch = ExpectedDelivery(case)
        self._negotiation: Negotiation | None = None
        self._base_w: dict[str, Watts] = {}
        self._is_stirred = True
        self._looked_at: datetime | None = None
        self._live_at: datetime | None = None
        self._tried_at: datetime | None = None
        self._left_w: list[int] | None = None
        """What the last take-over could not find."""
        self._takeovers = 0
        self._reach = 1
        self._has_asked_all = False
        self._is_inherited = case.is_confirmed
        self._first_look_at: datetime | None = None

    @property
    def is_mending(self) -> bool:
        return self._negotiation is not None

    def note_progress(self, home: str, progress: Progress, now: datetime) -> None:
        if self._watch.note_progress(home, progress, now):
            self._is_stirred = True
            self._courier.offline.discard(home)

    def note_presence(self, home: str, online: bool, now: datetime) -> None:
        self._is_stirred |= home in self._case.stakes
        if not online:
            self.drop(home, now)

    def note_commitment(self, home: str, commitment: Commitment, now: datetime) -> None:
        self._watch.note_commitment(home, now)
        self._is_stirred = True
        if self._negotiation and (sale := self._negotiation.take(home, commitment)):
            # What the home held before is off its offer already.
            stake, name = self._case.stakes[home], f"{self._case.name}/{self._takeovers}"
            pairs = zip(stake.held_w, self._base_w.get(home, stake.own_w), strict=True)
            added_w = self._negotiation.signed_w([max(0, new - old) for new, old in pairs])
            self._book.add_sale(home, replace(sale, request_id=name, shares_w=added_w))

    def drop(self, home: str, now: datetime) -> None:
        if self._negotiation and (withdrawal := self._negotiation.drop(home)):
            self._courier.send(self._case, {home: withdrawal}, now)

    def release(self, now: datetime) -> None:
        """Free the homes from all slots that have not begun."""
        case, self._negotiation = self._case, None

        def begun(sizes_w: Watts) -> Watts:
            return tuple(w * (slot <= case.slot_at(now)) for slot, w in enumerate(sizes_w))

        case.cancelled_at, case.promised_w = now, begun(case.promised_w)
        for home, stake in case.stakes.items():
            if any(stake.asked_w):
                stake.own_w = begun(stake.own_w)
                self._courier.lower(case, home, begun(stake.firm_w), now)

    def look(self, now: datetime) -> None:
        """Goes through all homes, so it is for the tick, and not for each message."""
        case = self._case
        running = case.slot_at(now)
        is_running = 0 <= running < len(case.promised_w) and case.promised_w[running] > 0
        is_retry = self._left_w is not None and _is_over(self._looked_at, _RETRY_AFTER, now)
        if not (is_running or is_retry or self._is_stirred):
            return
        if not _is_over(self._looked_at, _LOOK_EVERY, now):
            return
        self._first_look_at = self._first_look_at or now
        # After a restart, the reasons for a take-over have to be heard again before it is undone.
        self._is_inherited &= not _is_over(self._first_look_at, _RETRY_AFTER, now)
        self._looked_at, self._is_stirred = now, self.is_mending or self._is_inherited
        prospect = self._watch.prospect(self._courier.offline, now)
        if is_running and _is_over(self._live_at, _LIVE_EVERY, now):
            self._live_at = now
            self._outbox.append(self._watch.live(prospect, now))
        if not self.is_mending:
            first = case.slot_at(now + _TOO_LATE)
            gap_w = [
                gap * (slot >= first and abs(gap) > self._tolerance_w(slot))
                for slot, gap in enumerate(prospect.gap_w)
            ]
            if not self._is_inherited:
                self._wind_back(prospect, gap_w, now)
            self._take_over(prospect, [max(0, gap) for gap in gap_w], now)

    def advance(self, now: datetime) -> None:
        if not (negotiation := self._negotiation):
            return
        for home in negotiation.overdue(now):
            self.drop(home, now)
        if negotiation.waiting:
            return
        if shares_w := negotiation.next_shares():
            self._courier.send(self._case, negotiation.ask(shares_w, now), now)
        else:
            self._negotiation, self._tried_at, self._is_stirred = None, now, True
            self._left_w = self._watch.prospect(self._courier.offline, now).gap_w

    def _take_over(self, prospect: Prospect, missing_w: list[int], now: datetime) -> None:
        case = self._case
        if not any(missing_w):
            self._left_w, self._reach = None, 1
            return
        is_news = self._left_w is None or any(
            missing > max(0, left) + self._tolerance_w(slot)
            for slot, (missing, left) in enumerate(zip(missing_w, self._left_w, strict=True))
        )
        if self._has_asked_all and not is_news and not _is_over(self._tried_at, _RETRY_AFTER, now):
            return
        unfit = prospect.lost | prospect.short
        unfit |= {home for home, stake in case.stakes.items() if not stake.is_answered}
        fit = {home: each for home, each in self._book.listings(now).items() if home not in unfit}
        listings = roomiest(fit, case, missing_w, self._reach, now)
        self._has_asked_all = len(listings) == len(fit)
        self._reach *= 1 if self._has_asked_all else _WIDENING
        self._base_w = {h: stake.held_w for h, stake in case.stakes.items() if h in listings}
        wanted_w = tuple(map(sum, zip(missing_w, *self._base_w.values(), strict=True)))
        terms = {
            "power_kw": case.signed_kw(wanted_w),
            "no_rebound": case.no_rebound,
            "min_probability": None,
        }
        revisions = {home: stake.revision for home, stake in case.stakes.items()}
        self._takeovers += 1
        self._negotiation = Negotiation(
            case.request.model_copy(update=terms),
            listings,
            TAKEOVER_TIMEOUT,
            takeover=Takeover(now, self._base_w, revisions),
        )

    def _wind_back(self, prospect: Prospect, gap_w: list[int], now: datetime) -> None:
        for home, shares_w in lowered_shares_w(self._case, prospect, gap_w, now).items():
            for slot, firm_w in enumerate(self._case.stakes[home].firm_w):
                if shares_w[slot] < firm_w:
                    self._watch.note_lowered(home, slot)
            self._courier.lower(self._case, home, shares_w, now)

    def _tolerance_w(self, slot: int) -> float:
        return min(_TOLERANCE_W, _TOLERANCE_PART * self._case.promised_w[slot])


def _is_over(since: datetime | None, span: timedelta, now: datetime) -> bool:
    # The magnitude, so that a clock stepping back cannot stall the pool.
    return since is None or abs(now - since) >= span
