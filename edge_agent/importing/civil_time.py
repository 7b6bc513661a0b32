"""From the clock on the wall to UTC, across its changes."""

from collections import Counter
from datetime import UTC, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_agent.importing.stamps import DAY_S
from edge_agent.timeseries.series import Vector


def both_readings(wall_s: Vector, offset_s: Vector, zone: ZoneInfo) -> tuple[Vector, Vector]:
    """UTC by the offset before a clock change and by the one after.

    They rise in the repeated hour, fall in the skipped one, and are equal elsewhere.
    """
    before, after = offset_s.copy(), offset_s.copy()
    local = np.flatnonzero(np.isnan(offset_s))
    days, which = np.unique(wall_s[local] // DAY_S * DAY_S, return_inverse=True)
    early = np.array([_offset_s(day - 1, zone, 0) for day in days])
    late = np.array([_offset_s(day + DAY_S, zone, 1) for day in days])
    before[local] = after[local] = early[which]
    for row in local[(early != late)[which]]:
        before[row], after[row] = (_offset_s(wall_s[row], zone, fold) for fold in (0, 1))
    return wall_s - before, wall_s - after


def to_utc(wall_s: Vector, offset_s: Vector, zone: ZoneInfo) -> tuple[Vector, NDArray[np.bool_]]:
    """UTC of rising stamps, and which of them the clock skipped."""
    before, after = both_readings(wall_s, offset_s, zone)
    utc_s = before.copy()
    seen: Counter[float] = Counter()
    previous, fell_back = -np.inf, False
    for row in np.flatnonzero(after > before):
        wall = wall_s[row]
        fell_back = abs(wall - previous) < DAY_S and (fell_back or wall < previous)
        if fell_back or seen[wall]:
            utc_s[row] = after[row]
        seen[wall] += 1
        previous = wall
    # Some portals end both passes of the repeated hour with 03:00.
    just_before, just_after = both_readings(wall_s - 1, offset_s, zone)
    closing = np.flatnonzero((just_after > just_before) & (after == before))
    for row, following in pairwise(closing):
        if wall_s[row] == wall_s[following] and just_before[row] + 1 not in utc_s:
            utc_s[row] = just_before[row] + 1
    return utc_s, after < before


def _offset_s(wall_s: float, zone: ZoneInfo, fold: int) -> float:
    offset = datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0
