"""How a stay may go on, judged by the earlier stays at its wallbox.

An AC wallbox cannot tell when a car will leave or be full, whatever the household has entered.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from edge_agent.loads.car.stays import Stay
from edge_agent.planning.demand import OUTCOMES
from edge_agent.storage.history import PastStay
from edge_agent.timeseries.series import Vector

_HOUR = timedelta(hours=1)
# A car that comes at noon stays otherwise than one that comes for the night.
_ALIKE_WITHIN_H = 3.0
_LEAST_LIKENESS = 0.1
# Made-up stays count as this many real ones, so that little history gives a wide answer.
_PRIOR_STAYS = 2.0
_PRIOR_MEAN_H = 12.0


@dataclass(frozen=True)
class StayEnds:
    """Equally likely ends of one stay, from now."""

    hours_left: Vector
    room_kwh: Vector
    """What the car's battery will still take."""

    @classmethod
    def of(cls, stay: Stay, past: Sequence[PastStay], now: datetime) -> Self:
        # Seeded by the stay, so that two cars differ and one car's offers do not flicker.
        rng = np.random.default_rng(int(stay.arrived.timestamp()) % 2**32)
        levels = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
        made_up = [
            -_PRIOR_MEAN_H * np.log(rng.permutation(levels)),
            levels * stay.needed_kwh,
            np.full(OUTCOMES, _PRIOR_STAYS / OUTCOMES),
        ]
        rows = np.vstack([np.column_stack(made_up), *_still_possible(stay, past, now)])
        hours_left, room_kwh, weight = rows[np.argsort(rows[:, 1], kind="stable")].T
        drawn = rng.permutation(np.searchsorted(weight.cumsum() / weight.sum(), levels))
        return cls(hours_left[drawn], room_kwh[drawn])


def _still_possible(
    stay: Stay, past: Sequence[PastStay], now: datetime
) -> list[tuple[float, float, float]]:
    """A car that was given no more than its need counts as full then, which is cautious."""
    rows = []
    for each in past:
        hours_left = ((each.left - each.arrived) - (now - stay.arrived)) / _HOUR
        room_kwh = each.charged_kwh - stay.charged_kwh
        if hours_left > 0 and room_kwh >= 0:
            apart_h = ((each.arrived - stay.arrived) / _HOUR + 12) % 24 - 12
            likeness = float(np.exp(-0.5 * (apart_h / _ALIKE_WITHIN_H) ** 2))
            rows.append((hours_left, room_kwh, max(likeness, _LEAST_LIKENESS)))
    return rows
