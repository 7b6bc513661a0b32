"""A mixed-integer linear program, built from whole vectors of columns and rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_agent.timeseries.series import Vector

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Numbers = Vector | float
Term = tuple[Indices, Numbers]
"""Columns and their coefficients."""
Expression = list[Term]
"""The sum over all columns of all terms."""

NO_COLUMNS: Indices = np.zeros(0, dtype=np.int64)
_IDLE = 1e-6


class Program:
    def __init__(self) -> None:
        self.lower: Vector = np.zeros(0)
        self.upper: Vector = np.zeros(0)
        self.integer: Mask = np.zeros(0, dtype=bool)
        self.row_lower: Vector = np.zeros(0)
        self.row_upper: Vector = np.zeros(0)
        self.pairs: Indices = np.zeros((2, 0), dtype=np.int64)
        """Two rows of columns; of each pair, one must be zero."""
        self._entries: list[tuple[Indices, Indices, Vector]] = []

    def add_columns(
        self, count: int, lower: Numbers = 0.0, upper: Numbers = np.inf, *, integer: bool = False
    ) -> Indices:
        columns = np.arange(count) + len(self.lower)
        self.lower = np.append(self.lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, upper))
        self.integer = np.append(self.integer, np.full(count, integer))
        return columns

    def add_rows(
        self, terms: Sequence[Term], lower: Numbers = -np.inf, upper: Numbers = np.inf
    ) -> Indices:
        """Row i sums the i-th column of every term."""
        rows = self._new_rows(len(terms[0][0]), lower, upper)
        for term in terms:
            self.add_to_rows(rows, term)
        return rows

    def add_sum(self, total: Expression, lower: float = -np.inf, upper: float = np.inf) -> None:
        row = self._new_rows(1, lower, upper)
        for term in total:
            self.add_to_rows(np.repeat(row, len(term[0])), term)

    def add_to_rows(self, rows: Indices, term: Term) -> None:
        self._entries.append((rows, term[0], np.full(len(rows), term[1], dtype=float)))

    def exclude(self, first: Indices, second: Indices, *, hull: bool = False) -> None:
        """One of each pair must be zero. `hull` adds what a linear row can say of that."""
        both = (self.upper[first] > 1e-7) & (self.upper[second] > 1e-7)
        first, second = first[both], second[both]
        self.pairs = np.append(self.pairs, [first, second], axis=1)
        if hull:
            most = self.upper[first], self.upper[second]
            larger = np.maximum(*most)
            terms = [(first, most[1] / larger), (second, most[0] / larger)]
            self.add_rows(terms, upper=np.minimum(*most))

    def narrow(self, columns: Indices, upper: Vector) -> None:
        self.upper[columns] = np.minimum(self.upper[columns], upper)

    def confine(self, reduced_costs: Vector, budget: float) -> None:
        """Keep each column as near to its bound in an optimal LP as `budget` can pay for."""
        reach = budget / np.abs(reduced_costs).clip(min=1e-9)
        reach[self.integer] = np.floor(reach[self.integer] + 1e-6)
        rising, falling = reduced_costs > 1e-6, reduced_costs < -1e-6
        self.upper = np.where(rising, np.minimum(self.upper, self.lower + reach), self.upper)
        self.lower = np.where(falling, np.maximum(self.lower, self.upper - reach), self.lower)

    def fix(self, columns: Indices, values: Numbers) -> None:
        self.lower[columns] = self.upper[columns] = values
        self.integer[columns] = False

    def costs(self, objective: Expression) -> Vector:
        costs = np.zeros(len(self.lower))
        for columns, weights in objective:
            costs[columns] += weights
        return costs

    def matrix(self, first_row: int) -> tuple[Indices, Indices, Vector]:
        """Compressed rows: where each row starts, then the columns and the coefficients."""
        rows, columns, weights = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        wanted = np.flatnonzero((rows >= first_row) & (weights != 0))
        width = len(self.lower)
        cells, places = np.unique(rows[wanted] * width + columns[wanted], return_inverse=True)
        starts = np.searchsorted(cells // width, np.arange(first_row, len(self.row_lower)))
        return starts, cells % width, np.bincount(places, weights[wanted]).astype(float)

    def _new_rows(self, count: int, lower: Numbers, upper: Numbers) -> Indices:
        rows = np.arange(count) + len(self.row_lower)
        self.row_lower = np.append(self.row_lower, np.full(count, lower))
        self.row_upper = np.append(self.row_upper, np.full(count, upper))
        return rows


def evaluate(expression: Expression, values: Vector) -> float:
    return float(sum(np.sum(values[columns] * weights) for columns, weights in expression))


def broken_pairs(program: Program, values: Vector) -> Mask:
    # What the solver's tolerance leaves in a closed column does not count.
    still_open = program.upper[program.pairs].min(axis=0) > 0
    broken: Mask = still_open & (values[program.pairs].min(axis=0) > _IDLE)
    return broken


def used_pairs(program: Program, values: Vector) -> Mask:
    used: Mask = values[program.pairs].max(axis=0) > _IDLE
    return used


def weaker_sides(program: Program, values: Vector) -> Indices:
    """The column of each pair that is nearer to zero."""
    first, second = program.pairs
    sides: Indices = np.where(values[first] > values[second], second, first)
    return sides


def sides_to_close(program: Program, values: Vector, valid: Vector) -> Indices:
    """A column of each broken pair, chosen so that the schedule `valid` stays feasible."""
    decided = used_pairs(program, valid)
    sides = np.where(decided, weaker_sides(program, valid), weaker_sides(program, values))
    closing: Indices = sides[broken_pairs(program, values)]
    return closing


def add_switches(program: Program, chosen: Mask) -> Indices:
    """(15) and (16), with each pair's own limits in place of one big-M; 1 opens the first."""
    first, second = program.pairs[:, chosen]
    switches = program.add_columns(len(first), upper=1.0, integer=True)
    program.add_rows([(first, 1.0), (switches, -program.upper[first])], upper=0.0)
    most = program.upper[second]
    program.add_rows([(second, 1.0), (switches, most)], upper=most)
    return switches
