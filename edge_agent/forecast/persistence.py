"""Forecasts that repeat earlier days, by the local clock.

Each gives one value per slot from `start`, NaN where it has nothing to go by. A slot depends only
on earlier days, so over a past stretch of time the result is an honest hindcast.
"""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY

LOOK_BACK_DAYS = 28
_LAST_WEEK = range(1, 8)
_STEADY_SLOTS = 14 * SLOTS_PER_DAY
"""No clock changes twice within this time."""


def same_as_yesterday(past: Series, start: datetime, slots: int, zone: tzinfo) -> Vector:
    """Equation (1). Where yesterday is unknown, the latest day of the week before."""
    return first_known(*_days_before(past, start, slots, zone, _LAST_WEEK))


def similar_day(past: Series, start: datetime, slots: int, zone: tzinfo) -> Vector:
    """Equation (2): the mean of the same weekday, over those of four weeks that are known."""
    weeks = range(7, LOOK_BACK_DAYS + 1, 7)
    return _mean_of_known(_days_before(past, start, slots, zone, weeks))


def mean_of_last_week(past: Series, start: datetime, slots: int, zone: tzinfo) -> Vector:
    return _mean_of_known(_days_before(past, start, slots, zone, _LAST_WEEK))


def clock_slots(start: datetime, slots: int, zone: tzinfo) -> NDArray[np.int64]:
    """For each slot, the quarter hours since 1970 that the local clock shows."""

    def offset(slot: int) -> int:
        shift = (start + slot * SLOT).astimezone(zone).utcoffset()
        return shift // SLOT if shift else 0

    offsets = np.zeros(slots, dtype=np.int64)
    # Looking up every slot is slow, so only a stretch in which the clocks change is halved.
    stretches = list(pairwise([*range(0, slots, _STEADY_SLOTS), slots]))
    while stretches:
        first, end = stretches.pop()
        if (shift := offset(first)) == offset(end - 1):
            offsets[first:end] = shift
        else:
            stretches += [(first, (first + end) // 2), ((first + end) // 2, end)]
    return int(start.timestamp() // SLOT.total_seconds()) + np.arange(slots) + offsets


def _days_before(
    past: Series, start: datetime, slots: int, zone: tzinfo, days: Iterable[int]
) -> list[Vector]:
    """An hour that the clock showed twice counts by its mean; one that it skipped is a gap."""
    known = np.isfinite(past.values)
    if not known.any():
        return [np.full(slots, np.nan)]
    clock = clock_slots(start, slots, zone)
    past_clock = clock_slots(past.start, len(past.values), zone)[known]
    # One empty place at each end answers for all times outside the history.
    origin = past_clock.min() - 1
    counts = np.append(np.bincount(past_clock - origin), 0)
    sums = np.append(np.bincount(past_clock - origin, past.values[known]), 0)
    means = sums / np.where(counts, counts, np.nan)
    return [means.take(clock - day * SLOTS_PER_DAY - origin, mode="clip") for day in days]


def _mean_of_known(days: list[Vector]) -> Vector:
    counts = np.isfinite(days).sum(axis=0)
    return np.asarray(np.nansum(days, axis=0) / np.where(counts, counts, np.nan))
