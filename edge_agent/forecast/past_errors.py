"""Lines up earlier forecasts with the present one: as issued, or else as they would have been."""

from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.correction import PV_RECENT_SLOTS, correct_pv
from edge_agent.forecast.weather import DAY
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY

ERROR_DAYS = 56
"""Enough for the edges of a 95 % band to lie between errors that really happened."""
ERROR_SPAN = (ERROR_DAYS + 1) * DAY
_TWILIGHT = 0.05
_FEW_DAYS = 7


def by_day(series: Series, start: datetime, slots: int, before: int = 0) -> Vector:
    """Row d runs from `before` slots ahead of `start` less d days. Row 0 is the present."""
    first = start - ERROR_DAYS * DAY - before * SLOT
    values = series.window(first, start + slots * SLOT).values
    return np.lib.stride_tricks.sliding_window_view(values, before + slots)[::-SLOTS_PER_DAY]


def mark_blind(pv_kw: Vector, has_weather: NDArray[np.bool_]) -> Vector:
    """For storage: the sign, which PV does not need, says whether there was weather."""
    return np.asarray(np.copysign(pv_kw, np.where(has_weather, 1, -1)))


def pv_errors(
    issued_kw: Vector,
    hindcasts_kw: tuple[Vector, Vector],
    actual_kw: Vector,
    sun: Vector,
    has_weather: NDArray[np.bool_],
    peak_kw: float,
) -> Vector:
    """Errors of forecasts that had weather where the present one has, and none where it has none.

    `hindcasts_kw` (with and without weather), `actual_kw` and `sun` come from `by_day`, with
    `PV_RECENT_SLOTS` before. `issued_kw` has the past rows and the horizon only.
    """
    recent, ahead = np.s_[1:, :PV_RECENT_SLOTS], np.s_[1:, PV_RECENT_SLOTS:]
    informed, blind = (
        first_known(
            np.where(np.signbit(issued_kw) == is_blind, np.abs(issued_kw), np.nan),
            correct_pv(kw[ahead], actual_kw[recent] - kw[recent], sun[1:], peak_kw),
        )
        - actual_kw[ahead]
        for kw, is_blind in zip(hindcasts_kw, (False, True), strict=True)
    )
    # While errors with weather are few, the larger ones without it stand in.
    few = np.isfinite(informed).sum(axis=0) < _FEW_DAYS
    errors_kw = np.where(has_weather, np.where(few, first_known(informed, blind), informed), blind)
    # The sun has moved with the season since.
    today = sun[0, PV_RECENT_SLOTS:]
    errors_kw = errors_kw * (today + _TWILIGHT) / (sun[ahead] + _TWILIGHT)
    return np.where(today > 0, errors_kw, 0.0)
