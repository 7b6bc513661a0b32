"""Answers the pool's what-if questions."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property

import numpy as np

from edge_agent.flexibility.window_check import Valuation, WindowLp, largest_multiple
from edge_agent.pool.ledger import Ledger
from edge_agent.pool.offer_inputs import Framed, OfferInputs, by_slot, frame
from flex_protocol.home import Option, Probe

_SEARCH_S = 2.0
_MOST = 1e6


class Bidder:
    """For one window, on one plan and ledger. It keeps its solvers warm between rounds."""

    def __init__(self, framed: Framed, probe: Probe) -> None:
        self._framed = framed
        self._asked_kw = by_slot(probe.start, probe.up_to_kw)
        self._lp = WindowLp(framed.window)

    @classmethod
    def open(
        cls, probe: Probe, ledger: Ledger, inputs: OfferInputs, now: datetime
    ) -> "Bidder | None":
        share_kw = {
            slot: kw
            for slot, kw in by_slot(probe.start, probe.up_to_kw).items()
            if kw and slot > now and inputs.schedule.index(slot) is not None
        }
        if not share_kw:
            return None
        held_kw = {slot: 0.0 for slot in probe.no_rebound if slot > now}
        framed = frame(inputs, ledger, ledger.baselines_kw(), held_kw | share_kw, now)
        return None if framed is None else cls(framed, probe)

    def at_prices(self, prices: tuple[float, ...]) -> Option | None:
        framed = self._framed
        by_time = dict(zip(self._asked_kw, prices, strict=True))
        price = np.array([by_time.get(slot, 0.0) for slot in framed.times])
        best = self._lp.best_at(price)
        if best is None or not framed.margin_kw.any():
            return self._option(best)
        wanted_kw = best.size_kw + framed.margin_kw * (best.size_kw > 1e-4)
        safe = self._stressed_lp.best_at(_MOST * (1 + price.clip(0, _MOST)), wanted_kw)
        if safe is None:
            return None
        if (safe.size_kw < wanted_kw - 1e-4).any():
            best = self._lp.best_at(price, (safe.size_kw - framed.margin_kw).clip(min=0))
        return self._option(best)

    @cached_property
    def largest(self) -> Option | None:
        framed, factor = self._framed, 1.0
        window = framed.window
        if any(kw and slot not in framed.times for slot, kw in self._asked_kw.items()):
            return None
        if framed.margin_kw.any():
            before_kw = window.before_kw - np.sign(window.share_kw) * framed.margin_kw
            factor = largest_multiple(replace(window, before_kw=before_kw), _SEARCH_S)
        factor *= largest_multiple(replace(window, share_kw=factor * window.share_kw), _SEARCH_S)
        size_kw = factor * np.abs(window.share_kw)
        value = self._lp.value(size_kw)
        return self._option(value and replace(value, size_kw=size_kw))

    @cached_property
    def _stressed_lp(self) -> WindowLp:
        return WindowLp(self._framed.stressed())

    def _option(self, value: Valuation | None) -> Option | None:
        if value is None:
            return None
        return Option(
            share_kw=tuple(self._framed.shares_kw(value.size_kw, self._asked_kw)),
            cost=min(round(value.cost, 5), _MOST),
            rebound_kwh=round(value.rebound_kwh, 3),
        )
