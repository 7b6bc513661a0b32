"""What homes can still give in one slot and direction."""

from dataclasses import dataclass

import numpy as np

from pool_broker.units import Floats, Ints

_LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class SlotRoom:
    """Offered curves, less what was sold since: a row per point, a column per home."""

    power_w: Floats
    """Magnitudes. What is sold lies below zero."""
    cost: Floats
    probability: Floats

    @property
    def bound_w(self) -> Ints:
        return np.asarray(self.power_w[-1].clip(min=0), np.int64)

    @property
    def risk(self) -> Floats:
        """Risks add up where probabilities multiply."""
        return np.asarray(-np.log(self.probability.clip(min=_LEAST_PROBABILITY)))

    def cost_at(self, share_w: Ints) -> Floats:
        return (self._at(self.cost, share_w) - self._at(self.cost, 0 * share_w)).clip(min=0)

    def probability_at(self, share_w: Ints) -> Floats:
        """1 for a home without a share."""
        return np.where(share_w > 0, self._at(self.probability, share_w).clip(0, 1), 1.0)

    def slopes(self, values: Floats) -> Floats:
        """Per watt and segment, along the convex hull: a dear first step may open a cheap one."""
        points = len(values)
        slopes = np.full_like(values[1:], -np.inf)
        for left in range(points - 1):
            least = np.full(values.shape[1], np.inf)
            for right in range(points - 1, left, -1):
                width_w = np.maximum(self.power_w[right] - self.power_w[left], 1e-9)
                chord = np.where(width_w > 0.5, (values[right] - values[left]) / width_w, 0.0)
                least = np.minimum(least, chord)
                slopes[right - 1] = np.maximum(slopes[right - 1], least)
        return slopes

    def _at(self, values: Floats, share_w: Ints) -> Floats:
        widths_w = np.maximum(np.diff(self.power_w, axis=0), 1e-9)
        passed = ((share_w - self.power_w[:-1]) / widths_w).clip(0, 1)
        return np.asarray(values[0] + (passed * np.diff(values, axis=0)).sum(axis=0))
