"""How likely a home is to deliver: the paper's (32)."""

from collections.abc import Callable, Sequence

import numpy as np

from edge_agent.flexibility.slot_bounds import Bounds
from edge_agent.timeseries.series import Vector

ErrorCdf = Callable[[int, Vector], Vector]
"""For a slot: the probability that forecast less actual net load is at most each value."""


def delivery_probabilities(
    bounds: Bounds, powers_kw: Vector, cdf: ErrorCdf, slots: Sequence[int] | None = None
) -> Vector:
    """The probability that the forecast error fits between each power and its bound.

    `powers_kw` has a row of signed powers for each of `slots`, by default for every slot; the
    answer has the same shape. As in the paper, zero counts as negative flexibility.
    """
    slots = range(len(bounds.max_kw)) if slots is None else slots
    probabilities = np.zeros(powers_kw.shape)
    for row, (slot, power_kw) in enumerate(zip(slots, powers_kw, strict=True)):
        positive = power_kw > 0
        below = cdf(slot, power_kw - np.where(positive, bounds.max_kw[slot], bounds.min_kw[slot]))
        probabilities[row] = np.where(positive, 1 - below, below)
    return probabilities.clip(0, 1)
