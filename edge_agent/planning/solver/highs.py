"""Runs a program on HiGHS, on one thread. HiGHS releases the GIL while it solves."""

from dataclasses import dataclass

import highspy
import numpy as np

from edge_agent.planning.problem import PlanningError
from edge_agent.planning.solver.program import Expression, Program
from edge_agent.timeseries.series import Vector

_Status = highspy.HighsModelStatus
_NONE_EXISTS = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_ORDERLY = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit, *_NONE_EXISTS)
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    # On programs this small, these cost more than they save.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_pool_soft_limit": 20,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}

PLAN_TOLERANCE = 1e-4
"""A plan meets its rows only to the MIP tolerance times a power, yet must count as feasible."""


@dataclass(frozen=True)
class Effort:
    """When a search may stop. Unlike a time limit, this ends alike on every machine."""

    gap: float
    """In the unit of the objective."""
    nodes: int
    nested: bool = False
    """Allow searches within the search, which close a small gap sooner but take 5 MiB."""


@dataclass(frozen=True)
class Outcome:
    values: Vector | None
    """None if no feasible point was found."""
    proven: bool
    """The point is optimal, or there is none."""
    timed_out: bool


OUT_OF_TIME = Outcome(None, proven=False, timed_out=True)


def solve(
    program: Program, objective: Expression, effort: Effort, seconds: float, start: Vector | None
) -> Outcome:
    """Minimise. `start` may lack the columns that were added after it was found."""
    if seconds <= 0:
        return OUT_OF_TIME
    highs = _new_highs()
    _append(highs, program)
    _set_costs(highs, program, objective)
    integers = np.flatnonzero(program.integer).astype(np.int32)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    highs.setOptionValue("time_limit", float(seconds))
    highs.setOptionValue("mip_abs_gap", effort.gap)
    highs.setOptionValue("mip_max_nodes", effort.nodes)
    highs.setOptionValue("mip_heuristic_run_rens", effort.nested)
    if start is not None and len(known := integers[integers < len(start)]):
        highs.setSolution(len(known), known, start[known].round())
    highs.run()
    return _outcome(highs)


class WarmLp:
    """The linear relaxation of a growing program; each solve starts from the last one's basis."""

    def __init__(self, program: Program, tolerance: float = 1e-6) -> None:
        self._program = program
        self._highs = _new_highs()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        # Devex: exact edge weights would be computed anew after every change.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def load(self, objective: Expression) -> None:
        """Catch up with the program's columns, rows and bounds."""
        program = self._program
        _append(self._highs, program)
        columns = np.arange(len(program.lower), dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, program.lower, program.upper)
        _set_costs(self._highs, program, objective)

    def solve(self, objective: Expression, seconds: float) -> Outcome:
        if seconds <= 0:
            return OUT_OF_TIME
        self.load(objective)
        # HiGHS counts the time of all runs together.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + float(seconds))
        self._run()
        return _outcome(self._highs)

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(column, lower, upper)

    def set_cost(self, column: int, cost: float) -> None:
        self._highs.changeColCost(column, cost)

    def minimum(self) -> float | None:
        self._run()
        if self._highs.getModelStatus() != _Status.kOptimal:
            return None
        return self._highs.getObjectiveValue()

    def slope(self, column: int) -> float:
        """How the last minimum changes with a fixed column."""
        return float(self._highs.getSolution().col_dual[column])

    def reduced_costs(self) -> Vector:
        return np.array(self._highs.getSolution().col_dual)

    def _run(self) -> None:
        self._highs.run()
        if self._highs.getModelStatus() not in _ORDERLY:
            # An inherited basis can be too ill-conditioned to go on from.
            self._highs.clearSolver()
            self._highs.run()


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def _append(highs: highspy.Highs, program: Program) -> None:
    """Pass on the columns and rows that HiGHS does not have yet."""
    columns, rows = highs.getNumCol(), highs.getNumRow()
    results = []
    if count := len(program.lower) - columns:
        results.append(highs.addVars(count, program.lower[columns:], program.upper[columns:]))
    if count := len(program.row_lower) - rows:
        starts, indices, weights = program.matrix(rows)
        lower, upper = program.row_lower[rows:], program.row_upper[rows:]
        results.append(highs.addRows(count, lower, upper, len(weights), starts, indices, weights))
    if highspy.HighsStatus.kError in results:
        raise PlanningError("the solver refused the model")


def _set_costs(highs: highspy.Highs, program: Program, objective: Expression) -> None:
    costs = program.costs(objective)
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)


def _outcome(highs: highspy.Highs) -> Outcome:
    status = highs.getModelStatus()
    if status not in _ORDERLY:
        raise PlanningError(f"the solver failed: {highs.modelStatusToString(status)}")
    found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return Outcome(
        np.array(highs.getSolution().col_value) if found and status not in _NONE_EXISTS else None,
        proven=status == _Status.kOptimal or status in _NONE_EXISTS,
        timed_out=status == _Status.kTimeLimit,
    )
