"""Holds one request to its probability."""

from collections.abc import Collection, Mapping

import numpy as np

from flex_protocol.aggregator import Quote, Request
from pool_broker.offers.hold_probability import LEAST_BY_DEFAULT, HoldProbability, summed_reach
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.units import Ints, to_w

# For the rounding of a published firm power to watts.
_SLACK = 1e-3


class ProbabilityLimit:
    """If no offer tells its reach, `min_probability` falls back on the paper's (36)."""

    def __init__(self, request: Request, offers: Mapping[str, PackedOffer]) -> None:
        self._request, self._offers = request, offers
        self._asked_w = np.array([abs(to_w(kw)) for kw in request.power_kw])
        self._is_told = any(each.reach for each in offers.values())
        least = request.min_probability
        self._least = LEAST_BY_DEFAULT if least is None else least
        self._sums = summed_reach(list(offers.values()), request.start, len(self._asked_w))
        self.most_w: Ints = self._asked_w
        """The largest part of the request that is likely enough to hold."""
        if self._is_told:
            self.most_w = self._hold(()).largest_w(self._asked_w, self._least)
        self.is_whole = bool((self.most_w == self._asked_w).all())
        self.least_product = None if self._is_told else least

    def stated(self, quote: Quote, gone: Collection[str]) -> Quote:
        """With the probability that its power holds, without the homes that have `gone`."""
        total_w = np.array([abs(to_w(kw)) for kw in quote.available_kw])
        changes: dict[str, object] = {}
        if self._is_told and total_w.any():
            changes["hold_probability"] = round(self._hold(gone).probability(total_w), 4)
        if not self.is_whole and (total_w >= self.most_w).all():
            changes["reason"] = f"more would hold with a probability below {self._least:g}"
        quote = quote.model_copy(update=changes)
        if self.is_enough(quote):
            return quote
        probability = quote.hold_probability if self._is_told else quote.probability
        reason = f"the probability is {probability:.4g}, below {self._least:g}"
        return quote.model_copy(update={"reason": reason})

    def is_enough(self, quote: Quote) -> bool:
        if self._is_told:
            return quote.hold_probability is None or quote.hold_probability >= self._least - _SLACK
        return quote.probability is None or quote.probability >= (self.least_product or 0)

    def _hold(self, gone: Collection[str]) -> HoldProbability:
        request = self._request
        lost = [self._offers[home] for home in gone if home in self._offers]
        sums = self._sums - summed_reach(lost, request.start, len(self._asked_w))
        return HoldProbability(sums, np.sign(request.power_kw).astype(np.int64))
