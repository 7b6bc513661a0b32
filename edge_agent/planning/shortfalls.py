"""What to give up when not everything can be met, and how much that was."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge_agent.planning.grid import GridMisses, committed_slots, soften_grid
from edge_agent.planning.model import Solution, build_model
from edge_agent.planning.problem import Plan, Problem, Shortfall
from edge_agent.planning.solver.highs import Effort
from edge_agent.planning.solver.program import Expression
from edge_agent.planning.solver.search import Search
from edge_agent.timeseries.series import Vector

NEGLIGIBLE = 2e-3
"""In kW or kWh: no household meter could show this much missing, so it is no shortfall."""

_EFFORT = Effort(gap=1e-4, nodes=200)
_SLACK_KWH = 1e-6
_SLACK_KW = 1e-5


def least_shortfalls(problem: Problem, deadline: float) -> Search:
    """A search held to the least miss of the grid limits, then the loads, then the commitments.

    Where a limit is exceeded is settled without the commitments, so that none can move an excess.
    """
    free, misses = _softened(replace(problem, committed_grid_kw={}), deadline)
    _settle_needs(free, misses)
    if free.best is not None and free.value(misses.beyond_limits) > _SLACK_KWH:
        _level(free, misses.beyond_limits)
    most_kw = _pin(free, misses.beyond_limits)
    if len(committed_slots(problem)) == 0:
        return free
    search, misses = _softened(problem, deadline)
    search.proven, search.timed_out = free.proven, free.timed_out
    for (columns, _), kw in zip(misses.beyond_limits, most_kw, strict=True):
        search.model.program.narrow(columns, kw)
    unmet = _settle_needs(search, misses)
    # Only now: the grid rules give way to a commitment and to nothing else.
    _keep_commitments(search, misses.off_commitments)
    for need in unmet:
        _settle(search, need)
    return search


def _softened(problem: Problem, deadline: float) -> tuple[Search, GridMisses]:
    model = build_model(problem, "breakable" if len(committed_slots(problem)) else "kept")
    misses = soften_grid(model.program, problem, model.grid)
    for load in model.loads:
        model.program.upper[load.missing] = np.inf
    return Search(model, deadline), misses


def _settle_needs(search: Search, misses: GridMisses) -> list[Expression]:
    """Hold the limits and then the loads to their least miss; return those that are missed."""
    loads: Expression = [(load.missing, 1.0) for load in search.model.loads]
    needs = (misses.beyond_limits, loads)
    return [need for need in needs if need and _settle(search, need) > _SLACK_KWH]


def _level(search: Search, excess: Expression) -> None:
    """Make the highest excess as low as it can be, since that is what trips a fuse."""
    program, best = search.model.program, search.require_best()
    peak = program.add_columns(1)
    for columns, _ in excess:
        program.add_rows([(columns, 1.0), (np.repeat(peak, len(columns)), -1.0)], upper=0.0)
    search.best = np.append(best, np.zeros(len(program.lower) - len(best)))
    search.best[peak] = max(best[columns].max() for columns, _ in excess)
    search.minimise([(peak, 1.0)], _EFFORT)


def _pin(search: Search, excess: Expression) -> list[Vector]:
    """From now on, no slot's excess may be above that of the best schedule. Returns those caps."""
    program = search.model.program
    if search.best is not None:
        for columns, _ in excess:
            program.narrow(columns, search.best[columns].clip(min=0) + _SLACK_KW)
    return [program.upper[columns] for columns, _ in excess]


def _keep_commitments(search: Search, off_commitments: Expression) -> None:
    """Outside the committed slots, lift the grid rules for as little energy as that takes."""
    model = search.model
    model.program.upper[model.rules.breach] = np.inf
    if search.best is not None and len(model.loads) > 1:
        _spare_each_load(search, off_commitments)
    _settle(search, off_commitments)
    if search.best is None or len(model.rules.breach) == 0:
        return
    slots = np.setdiff1d(np.arange(model.problem.slots), committed_slots(model.problem))
    breach = model.rules.breach[slots]
    _settle(search, [(breach, model.problem.hours[slots])])
    model.program.upper[breach[search.require_best()[breach] <= 0]] = 0.0


def _spare_each_load(search: Search, off_commitments: Expression) -> None:
    """Move a shortfall from one load to another only if that keeps every commitment."""
    program, before = search.model.program, search.require_best()
    missing = np.concatenate([load.missing for load in search.model.loads])
    if before[missing].sum() <= NEGLIGIBLE:
        return
    search.minimise(off_commitments, _EFFORT)
    if search.value(off_commitments) > NEGLIGIBLE:
        search.best = before
        program.upper[missing] = before[missing].clip(min=0) + _SLACK_KWH


def _settle(search: Search, miss_kwh: Expression) -> float:
    search.minimise(miss_kwh, _EFFORT)
    search.hold(miss_kwh, _SLACK_KWH)
    return search.value(miss_kwh)


def missed_kwh(plan: Plan) -> tuple[float, ...]:
    """Beyond the grid limits, lacking in loads and off the commitments: the order of importance."""
    kwh = [0.0, 0.0, 0.0]
    for miss in plan.shortfalls:
        kwh[2 if miss.kind == "commitment" else int(miss.is_of_load)] += miss.energy_kwh
    return tuple(round(each, 3) for each in kwh)


def find_shortfalls(problem: Problem, solution: Solution) -> Iterator[Shortfall]:
    hours, grid_kw = problem.hours, solution.grid_kw
    for slot in range(problem.slots):
        if (over_kw := grid_kw[slot] - problem.import_kw[slot]) > NEGLIGIBLE:
            yield Shortfall("import_limit", slot, float(over_kw * hours[slot]))
        if (over_kw := -grid_kw[slot] - problem.export_kw[slot]) > NEGLIGIBLE:
            yield Shortfall("export_limit", slot, float(over_kw * hours[slot]))
    for index, demand in enumerate(problem.demands):
        if (missing_kwh := demand.missing_kwh(problem, solution.demands_kw[index])) > NEGLIGIBLE:
            yield Shortfall(demand.kind, index, missing_kwh)
    for slot in committed_slots(problem).tolist():
        if (off_kw := abs(grid_kw[slot] - problem.committed_grid_kw[slot])) > NEGLIGIBLE:
            yield Shortfall("commitment", slot, float(off_kw * hours[slot]))


def as_achieved(problem: Problem, solution: Solution | Plan) -> Problem:
    """The problem eased just so far that the schedule meets it: no shortfall may grow."""
    powers = zip(problem.demands, solution.demands_kw, strict=True)
    return replace(
        problem.with_demands(demand.eased(problem, kw) for demand, kw in powers),
        import_kw=np.maximum(problem.import_kw, solution.grid_kw),
        export_kw=np.maximum(problem.export_kw, -solution.grid_kw),
        committed_grid_kw={
            slot: float(solution.grid_kw[slot]) for slot in committed_slots(problem).tolist()
        },
    )
