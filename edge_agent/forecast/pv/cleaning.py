"""Blanks the readings that say nothing about what the sun would have given."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.weather import SLOTS_PER_HOUR, SolarDays
from edge_agent.timeseries.series import Series, Vector

_NOTHING = 0.002
"""As a share of the peak."""
_IMPOSSIBLE = 1.5
_BRIGHT_GHI = 100
# Hourly imports repeat a value four times, and two hours may agree by chance.
_STUCK_SLOTS = 9
_NEAR_TOP = 0.95


def clean_pv(pv_kw: Series, cut_share: Series | None, days: SolarDays, peak_kw: float) -> Series:
    """Over `days`, with gaps for curtailment, no output in sun, stuck values and spikes."""
    kw = pv_kw.window(days.start, days.end).values
    is_dark = days.clear_sky_ghi.ravel() == 0
    is_bright = days.inputs[..., 0].repeat(SLOTS_PER_HOUR) > _BRIGHT_GHI
    is_off = kw <= _NOTHING * peak_kw
    bad = _in_runs(is_off, (is_bright & ~is_dark), SLOTS_PER_HOUR) | (kw > _IMPOSSIBLE * peak_kw)
    bad |= ~is_off & _is_stuck(np.where(bad, np.nan, kw), is_dark)
    if cut_share is not None:
        bad |= cut_share.window(days.start, days.end).values > 0
    return Series(days.start, np.where(bad | (is_off & is_bright), np.nan, np.maximum(kw, 0)))


def _in_runs(holds: NDArray[np.bool_], marks: NDArray[np.bool_], least: int) -> NDArray[np.bool_]:
    """The stretches in which `holds` is true throughout and that have so many marks."""
    run = np.cumsum(~holds)
    return np.asarray(holds & (np.bincount(run, holds & marks)[run] >= least))


def _is_stuck(kw: Vector, is_dark: NDArray[np.bool_]) -> NDArray[np.bool_]:
    run = np.cumsum(np.diff(kw, prepend=np.nan) != 0)
    # An inverter at its limit is steady too, but only at the top and never in the dark.
    is_at_top = kw >= _NEAR_TOP * np.nanmax(kw, initial=0)
    is_clipping = is_at_top & (np.bincount(run, is_dark)[run] == 0)
    return np.asarray((np.bincount(run)[run] >= _STUCK_SLOTS) & ~is_clipping)
