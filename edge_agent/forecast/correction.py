"""Carries the latest misses of a forecast into its next hours.

Arrays have time as their last axis, so that many past forecasts are corrected at once.
"""

from typing import NamedTuple

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOTS_PER_DAY

RECENT_SLOTS = SLOTS_PER_DAY
PV_RECENT_SLOTS = 4


class Term(NamedTuple):
    window: int
    """Slots over which the miss is averaged."""
    share: float
    """Of that miss, in the first slot."""
    fading: float
    """Slots after which the share has fallen to 1/e."""


LOAD_TERMS = (Term(1, 0.42, 2), Term(8, 0.22, 12), Term(96, 0.27, 96))
PV_TERMS = (Term(1, 0.6, 4), Term(4, 0.3, 16))
_DAWN_SHARE = 0.05


def correct_load(load_kw: Vector, misses_kw: Vector) -> Vector:
    """`misses_kw` is measured minus forecast in the slots just before, NaN where unknown."""
    for term in LOAD_TERMS:
        miss_kw = np.nansum(misses_kw[..., -term.window :], axis=-1, keepdims=True) / term.window
        load_kw = load_kw + miss_kw * _shares(term, load_kw.shape[-1])
    return np.maximum(load_kw, 0)


def correct_pv(pv_kw: Vector, misses_kw: Vector, sun: Vector, peak_kw: float) -> Vector:
    """Misses grow and shrink with `sun`, the clear sky from 0 to 1 over both stretches of time."""
    slots = pv_kw.shape[-1]
    before, after = sun[..., :-slots], sun[..., -slots:]
    for term in PV_TERMS:
        miss_kw = np.nansum(misses_kw[..., -term.window :], axis=-1, keepdims=True)
        # A miss at dawn says little about noon.
        light = (before[..., -term.window :] + _DAWN_SHARE).sum(axis=-1, keepdims=True)
        pv_kw = pv_kw + miss_kw / light * after * _shares(term, slots)
    return np.clip(pv_kw, 0, peak_kw)


def _shares(term: Term, slots: int) -> Vector:
    return np.asarray(term.share * np.exp(-np.arange(slots) / term.fading))
