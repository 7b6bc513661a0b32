"""The sum of what homes say they can really deliver, and how surely a profile holds by it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flex_protocol.fields import REACH_SLOTS, TOLERANCE
from flex_protocol.slots import SLOT
from pool_broker.offers.packed_offer import REACH, REACH_UNIT_W, PackedOffer
from pool_broker.units import Floats, Ints, round_w

_SHAPE = (2, len(REACH_SLOTS))
_SLOT_BYTES = REACH.itemsize * 2 * len(REACH_SLOTS)
_AT_ONCE = 2000
LEAST_BY_DEFAULT = 0.5
"""What a request without `min_probability` is held to."""
_SUREST = 1 - 1e-9


def unsold_reach(offer: PackedOffer) -> Ints:
    """By slot, direction and duration: the likely power, the shared spread, the own variance."""
    slots = (offer.end - offer.start) // SLOT
    if not offer.reach:
        return np.zeros((slots, *_SHAPE, 3), np.int64)
    terms = _terms(np.frombuffer(offer.reach, REACH).reshape(slots, *_SHAPE))
    if offer.sales:
        terms[..., 0] -= -(-offer.spent_w() // REACH_UNIT_W)
        terms *= terms[..., :1] > 0
    return terms


def summed_reach(offers: Sequence[PackedOffer], start: datetime, slots: int) -> Ints:
    """As `unsold_reach`, over these homes and for the slots from `start`."""
    sums, size = np.zeros((slots, *_SHAPE, 3), np.int64), slots * _SLOT_BYTES
    for done in range(0, len(offers), _AT_ONCE):
        some, parts = offers[done : done + _AT_ONCE], []
        offsets = {first: (start - first) // SLOT for first in {each.start for each in some}}
        for each in some:
            first = offsets[each.start]
            if first >= 0 and not each.sales:
                parts.append(each.reach[first * _SLOT_BYTES : first * _SLOT_BYTES + size])
            elif each.reach:
                terms, places = unsold_reach(each), np.arange(slots) + first
                inside = (places >= 0) & (places < len(terms))
                sums[inside] += terms[places[inside]]
        # A fixed width pads the parts of offers that end early with zeros.
        records = np.array(parts, f"S{size}").view(REACH).reshape(-1, slots, *_SHAPE)
        sums += _terms(records).sum(axis=0)
    return sums


def _terms(records: NDArray[Any]) -> Ints:
    likely, shared, own = (records[name].astype(np.int64) for name in ("likely", "shared", "own"))
    return np.stack([likely, shared, own**2], axis=-1)


@dataclass(frozen=True)
class Law:
    """A logistic law for the deliverable power. benchmarks/promise_fit.py tries the constants."""

    shared: float = 0.5
    own: float = 0.4
    unexplained: float = 0.02
    """As a part of the likely power. It does not average out over homes."""

    def centre_and_scale_w(self, sums: Ints) -> tuple[Floats, Floats]:
        """The last axis of `sums` has the likely power, the shared spread and the own variance."""
        likely, shared, variance = np.moveaxis(sums.astype(float), -1, 0)
        square = (self.shared * shared) ** 2 + self.own**2 * variance
        scale = np.sqrt(square + (self.unexplained * likely) ** 2)
        return likely * REACH_UNIT_W, np.maximum(scale * REACH_UNIT_W, 1e-6)

    def firm_w(self, sums: Ints, level: float) -> Ints:
        """By first slot, direction and duration: the constant power that holds this surely."""
        centre_w, scale_w = self.centre_and_scale_w(sums)
        firm_w = ((centre_w - _log_odds(level) * scale_w) / (1 - TOLERANCE)).clip(min=0)
        for column, length in enumerate(REACH_SLOTS):
            if length <= len(firm_w):
                alone_w = sliding_window_view(firm_w[..., 0], length, axis=0).min(axis=-1)
                window_w = firm_w[: len(alone_w), :, column]
                window_w[:] = np.minimum(window_w, alone_w)
        return np.asarray(firm_w, np.int64)


LAW = Law()


class HoldProbability:
    """For a profile, and its multiples."""

    def __init__(self, sums: Ints, signs: Ints) -> None:
        """`sums` run by slot of the profile, direction and duration."""
        self._centre_w, self._scale_w = LAW.centre_and_scale_w(sums)
        self._signs = signs

    def probability(self, profile_w: Ints) -> float:
        """Each direction must hold. Within one, power and energy tend to fail together."""
        probability = 1.0
        for demands in self._demands(profile_w):
            odds = min(
                max(((centre - (1 - TOLERANCE) * w) / scale).min() for centre, scale, w in ways)
                for ways in demands
            )
            probability *= 0.5 + 0.5 * math.tanh(odds / 2)
        return probability

    def largest_w(self, profile_w: Ints, level: float) -> Ints:
        """The largest multiple of the profile, up to 1, that holds with this probability."""
        if self.probability(profile_w) >= level:
            return profile_w
        peak_w = int(profile_w.max())
        low, high = 0, peak_w
        while high - low > 1:
            middle = (low + high) // 2
            holds = self.probability(round_w(middle / peak_w * profile_w)) >= level
            low, high = (middle, high) if holds else (low, middle)
        return round_w(low / peak_w * profile_w)

    def _demands(self, profile_w: Ints) -> Iterator[list[list[tuple[Floats, Floats, Floats]]]]:
        """By direction: the power of each slot, and the energy of all; each with its ways."""
        for side, sign in enumerate((1, -1)):
            if not len(slots := np.flatnonzero((self._signs == sign) & (profile_w > 0))):
                continue
            centre_w, scale_w = self._centre_w[:, side], self._scale_w[:, side]
            power = [(centre_w[slots, 0], scale_w[slots, 0], profile_w[slots].astype(float))]
            first, span = int(slots[0]), int(slots[-1] - slots[0]) + 1
            energy = []
            for column, length in enumerate(REACH_SLOTS):
                # A duration that covers the window, or a shorter one with all its energy.
                last = first + max(span - length, 0)
                tiles = [*range(first, last, length), last]
                mean_w = np.full(len(tiles), profile_w[slots].sum() / min(length, span))
                energy.append((centre_w[tiles, column], scale_w[tiles, column], mean_w))
            yield [power, [energy[REACH_SLOTS.index(span)]] if span in REACH_SLOTS else energy]


def _log_odds(level: float) -> float:
    level = min(max(level, 1 - _SUREST), _SUREST)
    return math.log(level / (1 - level))
