"""From a service's stamps and values to slots."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from edge_agent.feeds.web import FeedError
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT

SLOT_S = int(SLOT.total_seconds())
HOUR_S = 3600
_LONGEST_SPAN_S = 400 * 24 * HOUR_S
_YEAR_2200_S = 7_258_118_400


def as_slots(
    starts_s: Sequence[int], ends_s: Sequence[int], values: Sequence[float | None]
) -> Series:
    """Time that no interval covers is a gap, and so is None."""
    if not starts_s:
        raise FeedError(Text("feed.no_values"))
    if len(values) != len(starts_s):
        raise FeedError(Text("feed.uneven", times=len(starts_s), values=len(values)))
    first_s, last_s = min(starts_s), max(ends_s)
    if not 0 < first_s < last_s < min(first_s + _LONGEST_SPAN_S, _YEAR_2200_S):
        raise FeedError(Text("feed.times_out_of_range"))
    slots = np.full((last_s - first_s) // SLOT_S, np.nan)
    covered_s = first_s
    for start_s, end_s, value in zip(starts_s, ends_s, values, strict=True):
        if start_s % SLOT_S or end_s % SLOT_S or not covered_s <= start_s < end_s:
            raise FeedError(Text("feed.times_not_rising"))
        if value is not None:
            slots[(start_s - first_s) // SLOT_S : (end_s - first_s) // SLOT_S] = value
        covered_s = end_s
    return Series(datetime.fromtimestamp(first_s, UTC), slots)
