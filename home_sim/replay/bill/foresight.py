"""Perfect foresight: one MILP over all days, with the true sun, load, prices and stays."""

import numpy as np

from edge_agent.battery import battery_of
from edge_agent.loads.car.demand import Car
from edge_agent.operator.limits import standing_limits
from edge_agent.planning.model import build_model
from edge_agent.planning.planner import cheapest_plan
from edge_agent.planning.prices import stored_value
from edge_agent.planning.problem import Problem
from edge_agent.planning.solver.highs import WarmLp
from edge_agent.planning.solver.program import evaluate
from flex_protocol.slots import SLOT, SLOT_HOURS
from home_sim.replay.bill.case import START_SOC_PCT, Case, Run
from home_sim.scenario import CarStay

_TIME_LIMIT_S = 120.0


def whole_problem(case: Case) -> Problem:
    prices, limits = case.prices, standing_limits(case.site)
    return Problem(
        hours=np.full(case.slots, SLOT_HOURS),
        pv_kw=case.played(case.scenario.pv_kw),
        load_kw=case.played(case.scenario.load_kw),
        buy_price=prices.buy,
        sell_price=prices.sell,
        import_kw=np.full(case.slots, float(limits.import_kw)),
        export_kw=np.full(case.slots, float(limits.export_kw)),
        battery=battery_of(case.site, START_SOC_PCT),
        cars=tuple(_car(case, stay) for stay in case.stays),
        curtailment=True,
    )


def foresee(problem: Problem) -> tuple[Run, float | None]:
    """The cheapest run found, and the most by which any other could be cheaper, if known."""
    plan = cheapest_plan(problem, time_limit_s=_TIME_LIMIT_S)
    run = Run(
        grid_kw=plan.grid_kw,
        cut_kwh=float(plan.curtailed_kw @ problem.hours),
        discharged_kwh=float(-plan.battery_kw.clip(max=0) @ problem.hours),
        final_kwh=float(plan.stored_kwh[-1]) if problem.battery else 0.0,
        cars_kwh=tuple(float(power_kw @ problem.hours) for power_kw in plan.ev_kw),
    )
    if plan.cost_proven and not plan.timed_out:
        return run, 0.0
    least = _relaxed_cost(problem)
    return run, None if least is None else max(plan.objectives[0] - least, 0.0)


def _relaxed_cost(problem: Problem) -> float | None:
    """O1 of the linear relaxation, which no schedule can beat. None if a need cannot be met."""
    model = build_model(problem, "kept")
    values = WarmLp(model.program).solve(model.cost, _TIME_LIMIT_S).values
    if values is None:
        return None
    start_kwh = problem.battery.start_kwh if problem.battery else 0.0
    return evaluate(model.cost, values) + start_kwh * stored_value(problem)


def _car(case: Case, stay: CarStay) -> Car:
    wallbox = case.site.wallboxes[0]
    min_kw, max_kw = wallbox.power_range_kw(case.site.grid, wallbox.phases)
    arrival, departure = ((time - case.start) // SLOT for time in (stay.plug_in, stay.plug_out))
    taken_kwh = min(stay.energy_kwh, max_kw * (departure - arrival) * SLOT_HOURS)
    stored_kwh = taken_kwh * wallbox.efficiency
    return Car(
        arrival_slot=arrival,
        departure_slot=departure,
        # A car that needs very little is full before its one slot ends.
        min_kw=min(min_kw, taken_kwh / SLOT_HOURS),
        max_kw=max_kw,
        efficiency=wallbox.efficiency,
        required_kwh=stored_kwh,
        room_kwh=stored_kwh,
    )
