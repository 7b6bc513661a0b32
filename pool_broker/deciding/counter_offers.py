"""The shares behind recent refusals.

A policy might split the amount named in a refusal differently and fail. So a request for exactly
that amount starts from the shares that the homes have just agreed to.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from flex_protocol.aggregator import Request
from flex_protocol.slots import SLOT
from pool_broker.deciding.negotiation import Negotiation
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.units import Watts, to_w

_KEPT = 8


@dataclass(frozen=True)
class CounterOffer:
    made_at: datetime
    start: datetime
    power_w: tuple[int, ...]
    shares_w: Mapping[str, Watts]
    offers: Mapping[str, PackedOffer]


class CounterOffers:
    def __init__(self) -> None:
        self._recent: deque[CounterOffer] = deque(maxlen=_KEPT)

    def add(self, refused: Negotiation, now: datetime) -> None:
        shares_w = refused.held_w()
        power_w = tuple(map(to_w, refused.answer().available_kw))
        offers = {home: refused.offers[home] for home in shares_w}
        self._recent.appendleft(CounterOffer(now, refused.request.start, power_w, shares_w, offers))

    def matching(self, request: Request) -> CounterOffer | None:
        wanted = (request.start, tuple(map(to_w, request.power_kw)))
        return next((each for each in self._recent if (each.start, each.power_w) == wanted), None)

    def void(self, start: datetime, end: datetime) -> None:
        """Forget those that overlap a window that has now been sold."""
        for each in list(self._recent):
            if each.start < end and start < each.start + len(each.power_w) * SLOT:
                self._recent.remove(each)

    def prune(self, now: datetime) -> None:
        while self._recent and now - self._recent[-1].made_at > SLOT:
            self._recent.pop()
