"""The distribution of a forecast error, from the errors of earlier days.

An error is predicted minus actual. For net load, a negative one means that the home draws more
than planned, which eats into positive flexibility.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from edge_agent.timeseries.series import Vector

_FULL_TRUST_DAYS = 14
_MIN_SPREAD = 0.002
Z = np.linspace(-5, 5, 161)
LEVELS = np.array([NormalDist().cdf(z) for z in Z])
_SLOTS_PER_HOUR = 4
_MIN_KERNEL_DAYS = 14
_MIN_BANDWIDTH_KW = 0.02


@dataclass(frozen=True)
class ErrorDistribution:
    """In the unit of the errors: kW for power, kWh for energy."""

    quantiles: Vector
    """A row of `quantile_table`."""

    def cdf(self, error: Vector | float) -> Vector:
        return np.asarray(np.interp(error, self.quantiles, LEVELS, left=0, right=1))

    def quantile(self, probability: Vector | float) -> Vector:
        return np.asarray(np.interp(probability, LEVELS, self.quantiles))


def quantile_table(errors: Vector, prior_spread: Vector, drift: Vector | float = 0) -> Vector:
    """One row of quantiles for each column of `errors`, whose rows are days with NaN for unknown.

    A new error falls below the i-th of n earlier ones with probability i / (n + 1), whatever
    their distribution. Beyond the extremes the tails are exponential. `drift` is a spread
    that is always added, for the ways in which today is unlike those days.
    """
    days = np.isfinite(errors).sum(axis=0)[:, None]
    ordered = np.nan_to_num(np.sort(errors.T))
    last = np.maximum(days - 1, 0)

    def at(rank: Vector) -> Vector:
        rank = np.clip(rank, 0, last)
        below = rank.astype(np.int64)
        low = np.take_along_axis(ordered, below, axis=1)
        high = np.take_along_axis(ordered, np.minimum(below + 1, last), axis=1)
        return np.asarray(low + (rank - below) * (high - low))

    # An exponential tail's scale is the distance over which it thins out by a factor of e.
    lowest, low, high, highest = at(last * np.array([0, 0.25, 0.75, 1])).T[..., None]
    thinning = np.log(np.maximum((days + 1) / 4, np.e))
    learned = (
        at(LEVELS * (days + 1) - 1)
        + (low - lowest) / thinning * np.minimum(np.log(LEVELS * (days + 1)), 0)
        - (highest - high) / thinning * np.minimum(np.log((1 - LEVELS) * (days + 1)), 0)
    )
    trust = 1 - np.maximum(1 - days / _FULL_TRUST_DAYS, 0) ** 2
    spread = (1 - trust) * prior_spread[:, None] + np.reshape(drift, (-1, 1)) + _MIN_SPREAD
    return np.asarray(trust * learned + spread * Z)


def quantile_of_rows(table: Vector, probability: float) -> Vector:
    place = float(np.interp(probability, LEVELS, np.arange(len(LEVELS))))
    below = min(int(place), len(LEVELS) - 2)
    return np.asarray(table[:, below] + (place - below) * (table[:, below + 1] - table[:, below]))


def kernel_table(errors_kw: Vector, prior_spread_kw: Vector, slot_of_hour: int) -> Vector:
    """The paper's error distribution, (3) to (6): a kernel density for each hour of the day.

    Laid out as `quantile_table`, which also stands in for an hour with too few errors.
    `slot_of_hour` is the first column's place in its hour.
    """
    table = quantile_table(errors_kw, prior_spread_kw)
    hours = (slot_of_hour + np.arange(errors_kw.shape[1])) // _SLOTS_PER_HOUR
    for hour in np.unique(hours):
        samples_kw = errors_kw[:, hours == hour]
        # The slots of one hour err together, so it is the days that count as samples.
        if (days := int(np.isfinite(samples_kw).any(axis=1).sum())) >= _MIN_KERNEL_DAYS:
            table[hours == hour] = _kernel_quantiles(samples_kw[np.isfinite(samples_kw)], days)
    return table


def _kernel_quantiles(samples_kw: Vector, days: int) -> Vector:
    low_kw, high_kw = np.percentile(samples_kw, [25, 75])
    # Silverman's rule.
    spread_kw = min(float(samples_kw.std()), float(high_kw - low_kw) / 1.34)
    bandwidth_kw = max(0.9 * spread_kw * days**-0.2, _MIN_BANDWIDTH_KW)
    reach_kw = Z[-1] * bandwidth_kw
    grid_kw = np.linspace(samples_kw.min() - reach_kw, samples_kw.max() + reach_kw, 400)
    cdf = np.interp((grid_kw[:, None] - samples_kw) / bandwidth_kw, Z, LEVELS).mean(axis=1)
    return np.asarray(np.interp(LEVELS, cdf, grid_kw))
