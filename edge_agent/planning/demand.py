"""What a controlled load asks of one plan. The planner knows a load by this interface alone."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_agent.timeseries.series import Vector

if TYPE_CHECKING:
    from edge_agent.planning.explain.reasons import Reason
    from edge_agent.planning.load_columns import LoadColumns
    from edge_agent.planning.problem import Plan, Problem
    from edge_agent.planning.solver.program import Expression, Indices, Mask, Program

OUTCOMES = 48
WAIT_SLOTS = 8
"""A load waits at most this long for a promise."""


class Demand(ABC):
    """A frozen value. Powers are electric, with one for each slot of the horizon.

    Where a method has a default, the load stays as planned, which is always safe to offer.
    """

    kind: ClassVar[str]
    must_run: ClassVar[str]
    """The key of the text that blames it for a missed promise."""
    solar_only: bool = False

    @property
    @abstractmethod
    def ranges_kw(self) -> list[tuple[float, float]]:
        """The ranges of power in which it can run, the highest first. It can also be off."""

    @abstractmethod
    def add_needs(self, program: Program, problem: Problem, columns: LoadColumns) -> Expression:
        """Add its rows, softened by `columns.missing`, and return its terms of O1."""

    def cost(self, problem: Problem, power_kw: Vector) -> float:
        """The value of those terms."""
        return 0.0

    @abstractmethod
    def missing_kwh(self, problem: Problem, power_kw: Vector) -> float: ...

    @abstractmethod
    def eased(self, problem: Problem, power_kw: Vector) -> Self:
        """With its needs lowered just so far that these powers meet them."""

    @abstractmethod
    def fallback_kw(self, hours: Vector, free_kw: Vector) -> Vector:
        """Valid powers within `free_kw`, found without a solver."""

    @classmethod
    @abstractmethod
    def reasons(cls, problem: Problem, plan: Plan) -> Iterable[Reason]:
        """For all loads of this kind. At least one must hold wherever such a load runs."""

    @abstractmethod
    def shortfall(
        self, problem: Problem, plan: Plan, index: int, name: str, time_of: Callable[[int], str]
    ) -> str:
        """A `Text` on what `problem.demands[index]` lacks, and why. A day file gives no name."""

    @property
    def span(self) -> range:
        """The slots in which it can run. They may reach beyond the horizon."""
        return range(sys.maxsize)

    def relaxed(self) -> Self:
        """Without minimum powers, if that makes its linear relaxation smaller."""
        return self

    def range_kw(self, hours: Vector, ceiling_kw: Vector) -> tuple[Vector, Vector]:
        """Outer limits of each slot's power, given the most that the home could spare."""
        return np.zeros(len(hours)), ceiling_kw

    def make_up(self, hours: Vector, power_kw: Vector, most_kw: Vector, slots: list[int]) -> bool:
        """One slot's power has moved. Mend `power_kw` in `slots`, and say if it is valid again."""
        return False

    def window_kw(self, problem: Problem, planned_kw: Vector, inside: Mask, fill: float) -> Vector:
        """For each row of `inside`, valid powers that come near this part of full power in it."""
        return planned_kw

    def outcomes_kw(
        self, problem: Problem, planned_kw: Vector, slots: int
    ) -> tuple[Vector, Vector]:
        """The least and the mean power that it may really take in each window of this length.

        Rows are equally likely outcomes: one for a firm load, else `OUTCOMES`.
        """
        windows_kw = sliding_window_view(planned_kw[None], slots, axis=1)
        return windows_kw.min(axis=2), windows_kw.mean(axis=2)

    def lowered_kw(self, planned_kw: Vector, spare_kw: Vector) -> Vector:
        """Up to `spare_kw` less, where it can make that up later and would keep room by it."""
        return planned_kw

    def waiting(self, hours: Vector, first: int) -> Self:
        """Kept off until this slot, if it could otherwise not help with a promise to take power."""
        return self

    def slots(self, count: int) -> Indices:
        return np.arange(max(self.span.start, 0), min(self.span.stop, count))

    @property
    def top_kw(self) -> float:
        return max(high for _, high in self.ranges_kw)

    def at_most(self, power_kw: float) -> float:
        """The highest possible power up to this one; zero if there is none."""
        fitting = (
            min(high, power_kw) for low, high in self.ranges_kw if low <= min(high, power_kw + 1e-9)
        )
        return max(fitting, default=0.0)

    def at_least(self, power_kw: float) -> float:
        """The lowest possible power from this one on; the highest if there is none."""
        fitting = (max(low, power_kw) for low, high in self.ranges_kw if power_kw <= high + 1e-9)
        return min(fitting, default=self.top_kw) if power_kw > 1e-9 else 0.0
