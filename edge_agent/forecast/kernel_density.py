"""The paper's error distribution, (3) to (6): a kernel density for each hour of the day."""

import numpy as np

from edge_agent.forecast.uncertainty import LEVELS, Z, quantile_table
from edge_agent.timeseries.series import Vector

_SLOTS_PER_HOUR = 4
_MIN_DAYS = 14
_MIN_BANDWIDTH_KW = 0.02


def kernel_table(errors_kw: Vector, prior_spread_kw: Vector, slot_of_hour: int) -> Vector:
    """As `quantile_table`, which also stands in for an hour with too few errors.

    `slot_of_hour` is the first column's place in its hour.
    """
    table = quantile_table(errors_kw, prior_spread_kw)
    hours = (slot_of_hour + np.arange(errors_kw.shape[1])) // _SLOTS_PER_HOUR
    for hour in np.unique(hours):
        samples_kw = errors_kw[:, hours == hour]
        # The slots of one hour err together, so it is the days that count as samples.
        if (days := int(np.isfinite(samples_kw).any(axis=1).sum())) >= _MIN_DAYS:
            table[hours == hour] = _quantiles(samples_kw[np.isfinite(samples_kw)], days)
    return table


def _quantiles(samples_kw: Vector, days: int) -> Vector:
    low_kw, high_kw = np.percentile(samples_kw, [25, 75])
    # Silverman's rule.
    spread_kw = min(float(samples_kw.std()), float(high_kw - low_kw) / 1.34)
    bandwidth_kw = max(0.9 * spread_kw * days**-0.2, _MIN_BANDWIDTH_KW)
    reach_kw = Z[-1] * bandwidth_kw
    grid_kw = np.linspace(samples_kw.min() - reach_kw, samples_kw.max() + reach_kw, 400)
    cdf = np.interp((grid_kw[:, None] - samples_kw) / bandwidth_kw, Z, LEVELS).mean(axis=1)
    return np.asarray(np.interp(LEVELS, cdf, grid_kw))
