"""The largest part of a share by one plain MILP: a reference for the faster code."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edge_agent.planning.model import build_model, read_solution
from edge_agent.planning.problem import Problem
from edge_agent.planning.shortfalls import as_achieved, find_shortfalls, least_shortfalls
from edge_agent.planning.solver.highs import Effort
from edge_agent.planning.solver.search import Search

_EFFORT = Effort(gap=1e-4, nodes=200)
_WHOLE = 1 - 1e-7


def largest_share(
    problem: Problem,
    baseline_kw: Mapping[int, float],
    share_kw: Mapping[int, float],
    *,
    time_limit_s: float = 10.0,
) -> float:
    """The largest f in [0, 1] for which the home can hold `baseline - f * share`; 0 if none.

    It holds in all slots of `share_kw` together, in place of any commitment there, with (20) and
    (21) lifted. Other commitments are kept and no shortfall grows. A smaller f need not be
    possible, because of a car's minimum power. A search cut short errs on the low side.
    """
    if not all(
        0 <= slot < problem.slots and np.isfinite(baseline_kw[slot] + kw)
        for slot, kw in share_kw.items()
    ):
        return 0.0
    deadline = time.monotonic() + time_limit_s
    factor = _largest_factor(problem, baseline_kw, share_kw, deadline)
    if factor < 1 and (eased := _without_shortfalls(problem, deadline)):
        factor = max(factor, _largest_factor(eased, baseline_kw, share_kw, deadline))
    return factor


def _without_shortfalls(problem: Problem, deadline: float) -> Problem | None:
    """A shortfall that the home has anyway must not count against the share."""
    search = least_shortfalls(problem, deadline)
    if search.best is None:
        return None
    schedule = read_solution(search.model, search.require_best())
    # A search cut short may show a shortfall that is not needed, and a share must not cause one.
    if search.proven and any(find_shortfalls(problem, schedule)):
        return as_achieved(problem, schedule)
    return None


def _largest_factor(
    problem: Problem,
    baseline_kw: Mapping[int, float],
    share_kw: Mapping[int, float],
    deadline: float,
) -> float:
    others = {slot: kw for slot, kw in problem.committed_grid_kw.items() if slot not in share_kw}
    model = build_model(replace(problem, committed_grid_kw=others), "lifted", priced=False)
    factor = model.program.add_columns(1, upper=1.0)
    for slot, kw in share_kw.items():
        terms = [(model.grid[slot : slot + 1], 1.0), (factor, kw)]
        model.program.add_rows(terms, baseline_kw[slot], baseline_kw[slot])
    # In per cent, so that the search's tie-break cannot outweigh the factor.
    least = Search(model, deadline).minimise([(factor, -100.0)], _EFFORT)
    largest = 0.0 if least is None else max(0.0, -least / 100)
    return 1.0 if largest >= _WHOLE else largest
