"""How far sun and load may differ from their forecast, and the power kept back for that."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edge_agent.flexibility.probability import ErrorCdf
from edge_agent.forecast.forecast import Forecast
from edge_agent.timeseries.series import Vector

_FEW_DAYS = 7
_KNOWN_PART = 0.8
_MADE_UP_DAYS = 40
_PRIOR_PV_SPREAD = 0.3
_PRIOR_LOAD_SPREAD_KW = 1.0
RESERVE_CONFIDENCE = 0.95
"""A home with a reserve covers its own errors, or a promise would take them from the reserve."""
_ERRORS_KW = np.concatenate((-np.geomspace(30, 0.01, 60), [0.0], np.geomspace(0.01, 30, 60)))


@dataclass(frozen=True)
class ForecastRisk:
    """Predicted minus actual power. A row is a whole day, so that errors keep their persistence."""

    pv_kw: Vector
    load_kw: Vector

    @classmethod
    def of(cls, forecast: Forecast) -> Self:
        past = forecast.past_errors
        load_spread_kw = np.maximum(forecast.load_kw, _PRIOR_LOAD_SPREAD_KW)
        pv_kw = _whole_days(past.pv_kw, _PRIOR_PV_SPREAD * forecast.clear_sky_kw)
        load_kw = _whole_days(past.load_kw, load_spread_kw)
        # The sun cannot fall short by more than was expected of it.
        return cls(np.minimum(pv_kw, forecast.pv_kw), np.minimum(load_kw, forecast.load_kw))


def _whole_days(errors_kw: Vector, prior_spread_kw: Vector) -> Vector:
    """Without the days that are mostly unknown; with few left, evenly spread errors stand in."""
    known = np.isfinite(errors_kw)
    # The night says nothing about whether the sun of a day is known.
    telling = known[:, prior_spread_kw > 0]
    usable = telling.sum(axis=1) >= _KNOWN_PART * telling.shape[1]
    if usable.sum() < _FEW_DAYS:
        return np.outer(np.linspace(-1.7, 1.7, _MADE_UP_DAYS), prior_spread_kw)
    return np.asarray(np.where(known, errors_kw, 0.0)[usable])


@dataclass(frozen=True)
class Margins:
    """Magnitudes, per slot of the plan."""

    up_kw: Vector
    """For a net load above the forecast."""
    down_kw: Vector

    def against(self, slot: int, share_kw: float) -> float:
        """With the share's sign."""
        return float(self.up_kw[slot] if share_kw > 0 else -self.down_kw[slot])


def margins_for(confidence: float, error_cdf: ErrorCdf, slots: int) -> Margins:
    """With these kept back, (32) is at least `confidence`. At 0.5 nothing is kept back."""
    if confidence <= 0.5:
        return Margins(np.zeros(slots), np.zeros(slots))
    levels = [1 - confidence, confidence]
    quantiles_kw = np.array(
        [np.interp(levels, error_cdf(slot, _ERRORS_KW), _ERRORS_KW) for slot in range(slots)]
    )
    return Margins((-quantiles_kw[:, 0]).clip(min=0), quantiles_kw[:, 1].clip(min=0))
