"""Grows the trees, for the least mean daily RMSE."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.pv.model import Forest, Tree
from edge_agent.timeseries.series import Vector

_DEPTH = 5
_BINS = 32
_RATE = 0.06
_LEAF_PRIOR = 15
"""Hours of no error added to each leaf, so that small leaves say little."""
_COLUMN_SHARE = 0.5
_ROW_SHARE = 0.7
_RMSE_FLOOR = 0.02


def fit_forest(inputs: Vector, targets: Vector, trees: int, random: np.random.Generator) -> Forest:
    """From day by hour by feature, and day by hour with NaN for the unknown."""
    known = np.isfinite(targets)
    rows, misses, day = inputs[known], targets[known], np.nonzero(known)[0]
    edges = np.quantile(rows, np.arange(1, _BINS) / _BINS, axis=0).T
    bins = np.array([np.searchsorted(*pair) for pair in zip(edges, rows.T, strict=True)])
    grown = []
    for _ in range(trees):
        squares = np.bincount(day, misses**2)[day] / np.bincount(day)[day]
        weights = (squares + _RMSE_FLOOR**2) ** -0.5
        weights *= (random.random(len(day)) < _ROW_SHARE) / weights.mean()
        offered = random.permutation(len(bins))[: max(int(_COLUMN_SHARE * len(bins)), 1)]
        leaf = np.zeros(len(day), dtype=np.int64)
        columns, thresholds = [], []
        for level in range(_DEPTH):
            gains = _gains(bins[offered] + _BINS * leaf, 2**level, misses, weights)
            best, edge = divmod(int(gains.argmax()), _BINS - 1)
            columns.append(int(offered[best]))
            thresholds.append(float(edges[columns[-1], edge]))
            leaf = 2 * leaf + (bins[columns[-1]] > edge)
        sums, counts = (np.bincount(leaf, each, 2**_DEPTH) for each in (weights * misses, weights))
        leaves = np.round(_RATE * sums / (counts + _LEAF_PRIOR), 6)
        misses = misses - leaves[leaf]
        grown.append(
            Tree(columns=tuple(columns), thresholds=tuple(thresholds), leaves=leaves.tolist())
        )
    return Forest(trees=tuple(grown))


def _gains(cells: NDArray[np.int64], leaves: int, misses: Vector, weights: Vector) -> Vector:
    """Column by edge: what splitting all leaves there takes off the squared error."""

    def below(values: Vector) -> Vector:
        sums = np.array([np.bincount(column, values, leaves * _BINS) for column in cells])
        return sums.reshape(len(cells), leaves, _BINS).cumsum(axis=2)

    sums, counts = below(weights * misses), below(weights)
    left = sums**2 / (counts + _LEAF_PRIOR)
    right = (sums[..., -1:] - sums) ** 2 / (counts[..., -1:] - counts + _LEAF_PRIOR)
    return np.asarray((left + right).sum(axis=1)[:, :-1])
