"""The paper's Algorithm 1 on a heap: shares one slot's power, a portion at a time."""

import heapq

import numpy as np

from pool_broker.units import Floats, Ints

STEP_W = 100


def in_portions(
    points_w: Floats, burdens: Floats, total_w: int, least_w: Ints, most_w: Ints
) -> Ints:
    """The next portion goes to the home whose burden, the paper's metric negated, is then lowest.

    A tie goes to the smaller share, then to the earlier home.
    """
    shares_w, bounds_w = least_w.tolist(), most_w.tolist()
    power_w, step_w = min(total_w, sum(bounds_w)) - sum(shares_w), STEP_W

    def bid(home: int) -> tuple[float, int, int, int]:
        next_w = min(shares_w[home] + step_w, bounds_w[home])
        burden = float(np.interp(next_w, points_w[:, home], burdens[:, home]))
        return burden, shares_w[home], home, next_w

    bids: list[tuple[float, int, int, int]] = []
    while power_w > 0:
        if not bids or power_w < step_w:
            # A last, smaller portion changes every home's bid.
            step_w = min(step_w, power_w)
            bids = [bid(home) for home, bound in enumerate(bounds_w) if shares_w[home] < bound]
            heapq.heapify(bids)
        _, share_w, home, next_w = heapq.heappop(bids)
        shares_w[home] = next_w
        power_w -= next_w - share_w
        if next_w < bounds_w[home]:
            heapq.heappush(bids, bid(home))
    return np.array(shares_w, np.int64)
