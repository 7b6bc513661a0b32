"""Who is online, what they offer, and how much of it is already sold."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from flex_protocol.aggregator import Firm, PoolSustained, Total
from flex_protocol.fields import FIRM_LEVELS, MAX_SLOTS, REACH_SLOTS, SUSTAINED_SLOTS
from flex_protocol.home import Offer
from flex_protocol.slots import SLOT, slot_start
from pool_broker.offers.hold_probability import LAW, unsold_reach
from pool_broker.offers.packed_offer import PackedOffer, Sale, pack
from pool_broker.units import Ints, to_kw, to_w

MAX_HOME_KW = 50.0
_NEVER = datetime.max.replace(tzinfo=UTC)


class OfferBook:
    def __init__(self, max_home_kw: float = MAX_HOME_KW) -> None:
        """No home counts for more than `max_home_kw`, whatever it offers."""
        self._cap_w = to_w(max_home_kw)
        self._offers: dict[str, PackedOffer] = {}
        self._online: set[str] = set()
        # Running sums over the online homes, one for each span that offers have.
        self._sums_w: dict[tuple[datetime, datetime], Ints] = {}
        self._homes: Counter[tuple[datetime, datetime]] = Counter()
        self._next_expiry = _NEVER
        self._total: Total | None = None

    def set_online(self, home: str, online: bool) -> None:
        if online and home not in self._online:
            self._online.add(home)
            self._count(home, 1)
        elif not online:
            self._count(home, -1)
            self._online.discard(home)

    def add_offer(self, home: str, offer: Offer, now: datetime) -> None:
        old = self._offers.get(home)
        # An offer dated in the future must not block those sent after its clock is put right.
        if old and offer.issued_at < old.issued_at <= now:
            return
        new = pack(offer, self._cap_w)
        if old and new == replace(old, sales=()):
            return
        if old and old.sales:
            new = replace(new, sales=tuple(s for s in old.sales if s.asked_at > offer.issued_at))
        self.put(home, new)

    def add_sale(self, home: str, sale: Sale) -> None:
        if offer := self._offers.get(home):
            others = (s for s in offer.sales if s.request_id != sale.request_id)
            self.put(home, replace(offer, sales=(*others, sale)))

    def put(self, home: str, offer: PackedOffer) -> None:
        self._count(home, -1)
        self._offers[home] = offer
        self._count(home, 1)
        self._next_expiry = min(self._next_expiry, offer.expires_at, offer.end)

    def offers(self, now: datetime) -> dict[str, PackedOffer]:
        """The unexpired offers of online homes, in an order that arrival does not affect."""
        return {
            home: offer
            for home in sorted(filter(self._online.__contains__, self._offers))
            if now < (offer := self._offers[home]).expires_at
        }

    def prune(self, now: datetime) -> None:
        if now < self._next_expiry:
            return
        ends = {home: min(each.expires_at, each.end) for home, each in self._offers.items()}
        for home in [home for home, end in ends.items() if end <= now]:
            self._count(home, -1)
            del self._offers[home], ends[home]
        self._next_expiry = min(ends.values(), default=_NEVER)

    def total(self, now: datetime) -> Total:
        """Equations (33) and (34) and what is sustained, from the first slot that can be sold."""
        self.prune(now)
        start = now if now == slot_start(now) else slot_start(now) + SLOT
        if self._total is None or self._total.start != start:
            self._total = _total(self._summed_w(start), self._homes.total(), start)
        return self._total

    def _count(self, home: str, sign: int) -> None:
        if home not in self._online or (offer := self._offers.get(home)) is None:
            return
        span = offer.start, offer.end
        terms = np.concatenate([offer.unsold_w()[..., None], unsold_reach(offer)], axis=-1)
        self._sums_w[span] = self._sums_w.get(span, 0) + sign * terms
        self._homes[span] += sign
        if not self._homes[span]:
            del self._homes[span], self._sums_w[span]
        self._total = None

    def _summed_w(self, start: datetime) -> Ints:
        end = max([start, *(end for _, end in self._sums_w)])
        slots = min((end - start) // SLOT, MAX_SLOTS)
        total_w = np.zeros((slots, 2, len(REACH_SLOTS), 4), np.int64)
        for (first, _), sum_w in self._sums_w.items():
            places = np.arange(len(sum_w)) + (first - start) // SLOT
            inside = (places >= 0) & (places < slots)
            total_w[places[inside]] += sum_w[inside]
        return total_w


def _total(sums: Ints, homes: int, start: datetime) -> Total:
    """The last axis of `sums` has the unsold watts, then the reach."""
    total_w, reach = sums[..., 0], sums[..., 1:]

    def band(power_w: Ints, slots: int) -> dict[str, tuple[float, ...]]:
        up_w, down_w = power_w[: len(power_w) - slots + 1, :, REACH_SLOTS.index(slots)].T
        return {"flex_max_kw": to_kw(up_w.tolist()), "flex_min_kw": to_kw((-down_w).tolist())}

    lengths = [slots for slots in SUSTAINED_SLOTS if slots <= len(total_w)]
    sustained = tuple(PoolSustained(slots=slots, **band(total_w, slots)) for slots in lengths)
    firm = []
    for level in FIRM_LEVELS if reach.any() else ():
        firm_w = np.minimum(LAW.firm_w(reach, level), total_w)
        for slots in (length for length in REACH_SLOTS if length <= len(total_w)):
            firm.append(Firm(probability=level, slots=slots, **band(firm_w, slots)))
    return Total(
        homes=homes, start=start, **band(total_w, 1), sustained=sustained, firm=tuple(firm)
    )
