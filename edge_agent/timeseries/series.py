"""Values on a regular UTC grid."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from flex_protocol.slots import SLOT

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Series:
    """Each value is the mean over the step that starts at its time. NaN is a gap."""

    start: datetime
    values: Vector
    step: timedelta = SLOT

    @property
    def end(self) -> datetime:
        return self.start + len(self.values) * self.step

    def epoch_seconds(self) -> Vector:
        """The start of each step."""
        steps = np.arange(len(self.values), dtype=np.float64)
        return self.start.timestamp() + steps * self.step.total_seconds()

    def window(self, start: datetime, end: datetime, step: timedelta | None = None) -> "Series":
        """Means over the steps from `start` that cover the time up to `end`.

        Longer steps are repeated and shorter ones averaged. A step that is less than half
        known is a gap, and so is all time outside this series.
        """
        step = step or self.step
        count = max(0, -((start - end) // step))
        offset = start - self.start
        if self.step % step or offset % step:
            edges = offset / self.step + np.arange(count + 1.0) * (step / self.step)
            return Series(start, _means_between(self.values, edges), step)
        index = (offset // step + np.arange(count)) // (self.step // step)
        inside = (index >= 0) & (index < len(self.values))
        values = np.full(count, np.nan)
        values[inside] = self.values[index[inside]]
        return Series(start, values, step)

    def resample(self, step: timedelta = SLOT) -> "Series":
        """The whole series on the UTC grid of `step`."""
        past_grid = timedelta(seconds=self.start.timestamp()) % step
        return self.window(self.start - past_grid, self.end, step)


def first_known(best: Vector, *fallbacks: Vector) -> Vector:
    """In each place, the first of the values that is not a gap."""
    for fallback in fallbacks:
        best = np.where(np.isfinite(best), best, fallback)
    return best


def _means_between(values: Vector, edges: Vector) -> Vector:
    """`edges` are fractional positions in `values`."""

    def integrate(heights: Vector) -> Vector:
        running = np.concatenate(([0.0], np.cumsum(heights)))
        return np.diff(np.interp(edges, np.arange(len(running)), running))

    known = np.isfinite(values)
    covered = integrate(known.astype(np.float64))
    means = integrate(np.where(known, values, 0.0)) / np.maximum(covered, 1e-12)
    return np.where(covered >= 0.5 * np.diff(edges) - 1e-9, means, np.nan)
