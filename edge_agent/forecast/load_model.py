"""The household's daily profile: a blend of simple averages, weighted by how they did before.

Arrays hold one row for each local day and one column for each quarter hour of the clock.
"""

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOTS_PER_DAY

LEARNING_DAYS = 168
_HOURS = (np.arange(SLOTS_PER_DAY) + 0.5) / 4
_HOURS_PER_YEAR = 8766
# In the order of `_terms`.
_PRIOR_WEIGHTS = np.array([0.2, 0.1, 0.15, 0.55, 0.5, 0.35, 0.3])
_PRIOR_DAYS = 20
_TYPICAL_DAYS = 1.0
_MEDIAN_DAYS = 14
_GLITCH_KW = 30


def typical_day(yearly_kwh: float) -> Vector:
    """A base load with a morning, a midday and an evening hump."""
    humps = ((7.5, 1.3, 0.7), (12.5, 2.5, 0.8), (19.5, 2.4, 1.5))
    shape = np.ones(SLOTS_PER_DAY)
    for hour, width, height in humps:
        shape += height * np.exp(-0.5 * (((_HOURS - hour + 12) % 24 - 12) / width) ** 2)
    return np.asarray(shape / shape.mean() * yearly_kwh / _HOURS_PER_YEAR)


def learned_profiles(days_kw: Vector, first_weekday: int, yearly_kwh: float, ahead: int) -> Vector:
    """Entry [a, d] forecasts day d + a from the days before d alone, for a below `ahead`."""
    days_kw = _without_faults(days_kw)
    base, terms = _terms(days_kw, first_weekday, typical_day(yearly_kwh), ahead)
    weights = _weights(terms[0], days_kw - base)
    return np.asarray(np.maximum(base + [np.einsum("kds,dk->ds", t, weights) for t in terms], 0))


def _without_faults(days_kw: Vector) -> Vector:
    """An hour without any use is an outage, unless that is normal here."""
    idle = (days_kw <= 0).reshape(len(days_kw), -1, 4).all(axis=2).repeat(4, axis=1)
    rare = 2 * idle.sum(axis=1).cumsum() < np.isfinite(days_kw).sum(axis=1).cumsum()
    glitch = np.abs(days_kw) > _GLITCH_KW + 20 * np.abs(_median(days_kw))[:, None]
    return np.where((idle & rare[:, None]) | glitch, np.nan, np.maximum(days_kw, 0))


def _terms(
    days_kw: Vector, first_weekday: int, typical_kw: Vector, ahead: int
) -> tuple[Vector, list[Vector]]:
    """A recent mean, and for each day ahead the ways in which that day may differ from it."""
    known = np.isfinite(days_kw).astype(np.float64)
    index = np.arange(len(days_kw))
    age = index[:, None] - index
    # Only days with readings make older ones fade, so a long gap forgets nothing.
    seen = np.append(0, known.mean(axis=1).cumsum())[:-1]
    known_age = np.maximum(seen[:, None] - seen, 0)

    def fading(half_life: float) -> Vector:
        return np.where(age > 0, 0.5 ** (known_age / half_life), 0)

    def mean(weights: Vector, prior: Vector, prior_days: Vector | float) -> Vector:
        total = weights @ np.nan_to_num(days_kw) + prior_days * prior
        return np.asarray(total / (weights @ known + prior_days))

    base = mean(fading(10), typical_kw, _TYPICAL_DAYS * 0.5 ** seen[:, None] + 1e-9)
    slowly = fading(42)
    slow = mean(slowly, base, 0.1)
    padded = np.vstack((np.full((_MEDIAN_DAYS, SLOTS_PER_DAY), np.nan), _smooth(days_kw, 0.3)))
    median = _median(np.lib.stride_tricks.sliding_window_view(padded[:-1], _MEDIAN_DAYS, axis=0))
    common = [
        _smooth(mean(fading(1.5), base, 0.1) - base, 1),
        slow - base,
        _smooth(base, 1) - base,
        np.nan_to_num(median - base),
    ]
    level = (slow - base).mean(axis=1, keepdims=True) * np.ones(SLOTS_PER_DAY)
    weekday = (first_weekday + index) % 7
    terms = []
    for days in range(ahead):
        target = (weekday[:, None] + days) % 7
        kind = mean(slowly * ((target >= 5) == (weekday >= 5)), slow, 2)
        same = mean(slowly * (target == weekday), kind, 3)
        terms.append(
            np.array([*common, _smooth(kind - slow, 0.5), _smooth(same - kind, 0.7), -level])
        )
    return base, terms


def _weights(terms: Vector, misses_kw: Vector) -> Vector:
    """For each day, a ridge regression over the days before it."""
    count = len(terms)
    hourly = terms.reshape(count, len(misses_kw), -1, 4).mean(axis=3).transpose(1, 0, 2)
    left = misses_kw.reshape(len(misses_kw), -1, 4).mean(axis=2) - _PRIOR_WEIGHTS @ hourly
    hourly = hourly * np.isfinite(left)[:, None]
    left = np.nan_to_num(left)
    # Each day counts by the inverse of its error, so that one wild day cannot set the weights.
    rmse = np.sqrt((left**2).mean(axis=1))[:, None, None] + 1e-3
    products = hourly @ hourly.transpose(0, 2, 1) / rmse
    gram = products.cumsum(axis=0)
    moments = (hourly @ left[..., None] / rmse).cumsum(axis=0)
    days = np.maximum(left.any(axis=1).cumsum(), 1)
    ridge = _PRIOR_DAYS * np.trace(gram, axis1=1, axis2=2) / count / days + 1e-9
    shifts = np.linalg.solve(gram + ridge[:, None, None] * np.eye(count), moments)[..., 0]
    return np.asarray(_PRIOR_WEIGHTS + np.vstack((np.zeros(count), shifts[:-1])))


def _smooth(days_kw: Vector, hours: float) -> Vector:
    """Along the clock, since habits are not punctual. Gaps stay gaps."""
    kernel = np.exp(-0.5 * (((_HOURS[:, None] - _HOURS + 12) % 24 - 12) / hours) ** 2)
    known = np.isfinite(days_kw)
    return np.asarray(np.nan_to_num(days_kw) @ kernel / np.where(known, known @ kernel, np.nan))


def _median(values: Vector) -> Vector:
    """Of the known values along the last axis; faster than numpy's, and silent if none is."""
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate((np.maximum(count - 1, 0) // 2, count // 2), axis=-1)
    return np.asarray(np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1))
