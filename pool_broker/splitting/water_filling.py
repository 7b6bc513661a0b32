"""Fills homes up to a common level, as water fills connected vessels.

This is where Algorithm 1 ends as its portions shrink, found by a search over the levels.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from pool_broker.units import Floats, Ints


@dataclass(frozen=True)
class LevelCurves:
    """A row per segment, a column per home. Within one, the level rises from `low` to `high`."""

    points_w: Floats
    low: Floats
    high: Floats

    @classmethod
    def through(cls, points_w: Floats, levels: Floats) -> "LevelCurves":
        levels = np.maximum.accumulate(levels, axis=0)
        return cls(points_w, levels[:-1], levels[1:])


def fill(curves: LevelCurves, total_w: int, least_w: Ints, most_w: Ints) -> Ints:
    """Shares between the limits that add up to `total_w`. A tie goes to the smaller share."""
    if total_w >= most_w.sum():
        return most_w
    if total_w <= least_w.sum():
        return least_w
    points_w = curves.points_w.clip(least_w, most_w)
    rows, homes = np.nonzero(np.diff(points_w, axis=0))
    left_w, right_w = points_w[rows, homes], points_w[rows + 1, homes]
    origin_w, base = curves.points_w[rows, homes], curves.low[rows, homes]
    slope = (curves.high[rows, homes] - base) / (curves.points_w[rows + 1, homes] - origin_w)
    low, high = base + slope * (left_w - origin_w), base + slope * (right_w - origin_w)
    width_w, is_flat, rise = right_w - left_w, high <= low, np.maximum(high - low, 1e-200)

    def taken_w(level: float, with_ties: bool) -> Floats:
        part = ((level - low) / rise).clip(0, 1)
        if with_ties:
            part[is_flat & (low == level)] = 1.0
        return np.asarray(part * width_w)

    def shares_w(level: float, with_ties: bool) -> Floats:
        return np.asarray(least_w + np.bincount(homes, taken_w(level, with_ties), len(least_w)))

    levels, more_w = np.unique(np.concatenate([low, high])), total_w - least_w.sum()
    index = bisect_left(
        levels, True, hi=len(levels) - 1, key=lambda x: taken_w(x, True).sum() >= more_w
    )
    upper_w = shares_w(levels[index], False)
    if upper_w.sum() < total_w - 1e-3:
        lower = np.floor(upper_w + 1e-6).astype(np.int64)
        upper = np.ceil(shares_w(levels[index], True) - 1e-6).astype(np.int64)
        return fill(even(upper), total_w, lower, upper)
    lower_w = shares_w(levels[index - 1], True)
    part = (total_w - lower_w.sum()) / (upper_w.sum() - lower_w.sum())
    return _in_watts(lower_w + part * (upper_w - lower_w), total_w)


def even(most_w: Ints, head_start_w: Floats | float = 0.0) -> LevelCurves:
    points_w = np.array([0 * most_w, most_w], float)
    return LevelCurves.through(points_w, points_w + head_start_w)


def _in_watts(shares_w: Floats, total_w: int) -> Ints:
    whole_w = np.floor(shares_w + 1e-6).astype(np.int64)
    whole_w[np.argsort(whole_w - shares_w, kind="stable")[: total_w - whole_w.sum()]] += 1
    return whole_w
