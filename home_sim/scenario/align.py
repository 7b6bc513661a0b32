"""Moves a series from its own place and year into a scenario's span."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from home_sim.scenario.span import Span

YEAR = timedelta(days=365.2425)
WEEK = timedelta(weeks=1)
_MIN_PLAYED_SHARE = 0.9
_MIN_MEASURED_SHARE = 0.7


@dataclass(frozen=True)
class Aligned:
    columns: Vector
    """One gapless row per series."""
    filled_share: float

    @property
    def note(self) -> str:
        """For the end of a label."""
        return f", {self.filled_share:.0%} gaps filled" if self.filled_share >= 0.01 else ""


def season_shifts(
    first: datetime, last: datetime, span: Span, unit: timedelta, other_hemisphere: bool = False
) -> list[timedelta]:
    """What to add to the span's times to reach the same season between `first` and `last`.

    Shifts are multiples of `unit`, the smallest first; a week keeps the days of the week.
    """
    half = 0.5 if other_hemisphere else 0.0
    years = range((first - span.end) // YEAR, (last - span.start) // YEAR + 1)
    return sorted((round((year + half) * YEAR / unit) * unit for year in years), key=abs)


def align(columns: Sequence[Series], span: Span, shifts: Sequence[timedelta]) -> Aligned | None:
    """None if the day played, or too much of the span, was not measured.

    What one year lacks comes from another, and what all lack from the day before. So the day
    played is never copied into its own history.
    """
    years = [_cut(columns, span, shift) for shift in shifts]
    playable = [year for year in years if _known(year[:, span.played_slots]) >= _MIN_PLAYED_SHARE]
    if not playable:
        return None
    values = max(playable, key=_known).copy()
    for year in years:
        values = np.where(np.isnan(values), year, values)
    measured_share = _known(values)
    _fill_from_neighbouring_days(values, span.history_days)
    if measured_share < _MIN_MEASURED_SHARE or np.isnan(values).any():
        return None
    return Aligned(values, 1 - measured_share)


def _cut(columns: Sequence[Series], span: Span, shift: timedelta) -> Vector:
    values = np.array(
        [series.window(span.start + shift, span.end + shift, SLOT).values for series in columns]
    )
    # A slot counts only if all columns have it, so that power and weather stay a pair.
    values[:, np.isnan(values).any(axis=0)] = np.nan
    return values


def _known(values: Vector) -> float:
    return float(np.isfinite(values).mean())


def _fill_from_neighbouring_days(values: Vector, history_days: int) -> None:
    days = np.split(values, values.shape[1] // SLOTS_PER_DAY, axis=1)
    # The second pass reaches gaps at the very start, from within the history alone.
    for ordered in (days, days[:history_days][::-1]):
        for index in range(1, len(ordered)):
            np.copyto(ordered[index], ordered[index - 1], where=np.isnan(ordered[index]))
