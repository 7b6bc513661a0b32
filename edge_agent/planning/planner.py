"""Plans a home: the MILP of the paper's section 4.1, one objective after another."""

import time
from dataclasses import replace

import numpy as np

from edge_agent.planning.battery import add_battery_use
from edge_agent.planning.fallback import fallback_solution
from edge_agent.planning.grid import add_impatience, add_spread, committed_slots
from edge_agent.planning.last_plan import add_departures, habitual_switches
from edge_agent.planning.load_columns import add_power_steps
from edge_agent.planning.model import (
    Model,
    Solution,
    build_model,
    measure_objectives,
    read_solution,
    spare_the_sun,
)
from edge_agent.planning.problem import Habit, Plan, PlanningError, Problem, check_problem
from edge_agent.planning.shortfalls import find_shortfalls, least_shortfalls, missed_kwh
from edge_agent.planning.solver.highs import Effort
from edge_agent.planning.solver.program import Expression, evaluate
from edge_agent.planning.solver.search import Search
from edge_agent.timeseries.series import Vector

__all__ = ["PlanningError", "cheapest_plan", "make_plan"]

# Gap and slack add up to one cent, which often buys a much calmer charging profile.
_COST_EFFORT = Effort(gap=0.002, nodes=500)
_COST_SLACK = 0.008
_CHEAPEST_EFFORT = Effort(gap=1e-4, nodes=500, nested=True)
_HABIT_EFFORT = Effort(gap=0.01, nodes=500)
_HABIT_SLACK = 0.012
"""More than the last plan may have spent, or the least change would break the habit."""
_SHAPE_EFFORT = Effort(gap=0.05, nodes=100)
_SHAPE_SLACK = 1e-4
_IMPATIENCE = 0.005
"""Per kWh: what a day's wait must gain before the battery is held back on a forecast."""
_WAITING_EFFORT = Effort(gap=0.5, nodes=20)
_WAITING_SLACK = 0.5
_SOME_SUN_KW = 0.5


def make_plan(problem: Problem, habit: Habit | None = None, *, time_limit_s: float = 30.0) -> Plan:
    """The best plan, with its shortfalls if not everything can be met.

    It follows `habit` as far as that costs about a cent. Raises PlanningError if the solver fails.
    """
    check_problem(problem, habit)
    search, habit_kept = _cost_stage(problem, habit, _COST_EFFORT, time_limit_s)
    if search.best is not None:
        _shape(search, habit, habit_kept=habit_kept)
    return _read_plan(search)


def cheapest_plan(problem: Problem, *, time_limit_s: float = 30.0) -> Plan:
    """As `make_plan`, but for O1 alone, and to a hundredth of a cent."""
    check_problem(problem, None)
    return _read_plan(_cost_stage(problem, None, _CHEAPEST_EFFORT, time_limit_s)[0])


def _cost_stage(
    problem: Problem, habit: Habit | None, effort: Effort, time_limit_s: float
) -> tuple[Search, bool]:
    deadline = time.monotonic() + time_limit_s
    search = Search(build_model(problem, "kept"), deadline)
    habit_kept = _minimise_cost(search, habit, effort)
    if search.best is None and not search.timed_out:
        search = least_shortfalls(problem, deadline)
        habit_kept = _minimise_cost(search, habit, effort)
    return search, habit_kept


def _minimise_cost(search: Search, habit: Habit | None, effort: Effort) -> bool:
    """Hold O1 near its least; say if the loads can run when they used to."""
    cost = search.model.cost
    habitual = search.attempt(cost, habitual_switches(search.model, habit)) if habit else None
    if habitual is not None:
        search.best, usual = habitual, evaluate(cost, habitual)
        # Showing that little can be saved is much quicker than finding the optimum.
        search.minimise(cost, _HABIT_EFFORT, _HABIT_SLACK)
        if usual <= search.value(cost) + _HABIT_EFFORT.gap:
            saving, search.best = usual - search.value(cost), habitual
            search.hold(cost, _HABIT_SLACK - saving)
            return True
    if search.minimise(cost, effort, _COST_SLACK) is not None:
        search.hold(cost, _COST_SLACK)
    return False


def _shape(search: Search, habit: Habit | None, *, habit_kept: bool) -> None:
    """O2 to O4. The loads' on/off pattern is settled with O2, so the last two are LPs."""
    model, program = search.model, search.model.program
    shaves = _shaves_peaks(model.problem)
    if habit and not shaves:
        # The battery follows the newest forecast, as its inverter would.
        habit = replace(habit, battery_kw=np.full(model.problem.slots, np.nan))
    # A smoother profile is no reason to waste sun.
    unused_pv: Expression = [(model.cut, 1.0), (model.battery.lost, 1.0)]
    search.hold(unused_pv, _SHAPE_SLACK)
    if habit and habit_kept:
        for columns, _ in habitual_switches(model, habit):
            program.fix(columns, search.require_best()[columns].round())
        search.polish(add_departures(model, habit), _SHAPE_EFFORT, _SHAPE_SLACK)
    elif not shaves and _sun_may_reach_a_load(model):
        # What is bought early cannot be taken back if the sun gives more than forecast.
        search.polish(_impatient_cost(model), _WAITING_EFFORT, _WAITING_SLACK)
    slots = model.problem.slots
    steps = [term for load in model.loads for term in add_power_steps(program, load, slots)]
    search.polish(steps, _SHAPE_EFFORT, _SHAPE_SLACK)
    search.fix_binaries()
    if habit and not habit_kept:
        search.polish(add_departures(model, habit), _SHAPE_EFFORT, _SHAPE_SLACK)
    if not shaves:
        search.polish(_impatient_cost(model), _SHAPE_EFFORT, _SHAPE_SLACK)
        return
    search.polish(add_spread(program, model.grid), _SHAPE_EFFORT, _SHAPE_SLACK)
    headroom = add_battery_use(program, model.battery, model.problem.hours)
    search.polish(headroom, _SHAPE_EFFORT, _SHAPE_SLACK)


def _shaves_peaks(problem: Problem) -> bool:
    """Headroom in the battery costs sun when the forecast errs, so something must call for it."""
    net_kw = problem.net_load_kw
    at_a_limit = (net_kw > problem.import_kw) | (-net_kw > problem.export_kw)
    return problem.always_shave_peaks or bool(at_a_limit.any() or committed_slots(problem).size)


def _sun_may_reach_a_load(model: Model) -> bool:
    return any((model.limits.spare_kw[load.slots] > _SOME_SUN_KW).any() for load in model.loads)


def _impatient_cost(model: Model) -> Expression:
    """With the cost in it, or each new plan would spend O1's slack on its first slot."""
    cost = [(columns, weights / _IMPATIENCE) for columns, weights in model.cost]
    return [*cost, *add_impatience(model.program, model.grid, model.problem.hours)]


def _read_plan(search: Search) -> Plan:
    model, problem = search.model, search.model.problem
    plans = []
    if search.best is not None or not search.timed_out:
        values = search.require_best()
        solution = spare_the_sun(model, values, read_solution(model, values))
        breach_kw = values[model.rules.breach]
        plans.append(_as_plan(search, solution, breach_kw))
    if search.timed_out:
        plans.append(_as_plan(search, fallback_solution(problem), np.zeros(problem.slots)))
    return min(plans, key=lambda plan: (missed_kwh(plan), plan.objectives[0]))


def _as_plan(search: Search, solution: Solution, breach_kw: Vector) -> Plan:
    problem = search.model.problem
    rules_lifted = np.zeros(problem.slots, dtype=bool)
    rules_lifted[np.flatnonzero(breach_kw > 1e-5)] = True
    rules_lifted[committed_slots(problem)] = True
    return Plan(
        grid_kw=solution.grid_kw,
        battery_kw=solution.battery_kw,
        stored_kwh=solution.stored_kwh,
        ev_kw=solution.demands_kw[: len(problem.cars)],
        objectives=measure_objectives(problem, solution),
        rules_lifted=rules_lifted,
        curtailed_kw=solution.curtailed_kw,
        shortfalls=tuple(find_shortfalls(problem, solution)),
        timed_out=search.timed_out,
        cost_proven=search.proven,
        other_kw=solution.demands_kw[len(problem.cars) :],
    )
