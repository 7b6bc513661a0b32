"""A plan in words and a table, for a person."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from edge_agent.days.file import Day
from edge_agent.flexibility.slot_bounds import Bounds
from edge_agent.loads.car.demand import cars_of
from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.explain.shortfalls import describe_shortfalls
from edge_agent.planning.problem import Plan, Problem
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Vector

_MAX_TABLE_ROWS = 24


def summarise(day: Day, plan: Plan, bounds: Bounds) -> str:
    parts = (
        _totals(day, plan),
        _warnings(day, plan),
        _reasons(day, plan),
        _table(day, plan, bounds),
    )
    return "\n\n".join(text for part in parts if (text := "\n".join(part)))


def bill(problem: Problem, plan: Plan) -> float:
    """What is paid for purchases, less what feeding in earns."""
    sell_price = 0.0 if problem.sell_price is None else problem.sell_price
    price = np.where(plan.grid_kw > 0, problem.buy_price, sell_price)
    return float(plan.grid_kw * price @ problem.hours)


def _totals(day: Day, plan: Plan) -> Iterator[str]:
    problem, hours = day.problem, day.problem.hours
    bought_kwh, fed_kwh = plan.grid_kw.clip(min=0) * hours, (-plan.grid_kw).clip(min=0) * hours
    yield (
        f"Plan from {day.start.isoformat(' ', 'minutes')}, "
        f"{problem.slots} x {day.slot / timedelta(minutes=1):g} minutes"
    )
    cut = (
        f", of which {plan.curtailed_kw @ hours:z.1f} kWh are cut"
        if plan.curtailed_kw.any()
        else ""
    )
    earned = "" if problem.sell_price is None else f" for {fed_kwh @ problem.sell_price:z.2f}"
    yield (
        f"  Home     uses {problem.load_kw @ hours:.1f} kWh, "
        f"PV {problem.pv_kw @ hours:.1f} kWh{cut}"
    )
    yield (
        f"  Grid     buys {bought_kwh.sum():.1f} kWh for {bought_kwh @ problem.buy_price:z.2f}, "
        f"feeds in {fed_kwh.sum():.1f} kWh{earned}"
    )
    yield f"  Bill     {bill(problem, plan):z.2f}"
    if battery := problem.battery:
        yield (
            f"  Battery  from {battery.initial_kwh:.1f} to {plan.stored_kwh[-1]:.1f} "
            f"of {battery.capacity_kwh:.1f} kWh"
        )
    for number, (car, power_kw) in enumerate(zip(cars_of(problem), plan.ev_kw, strict=True), 1):
        yield (
            f"  Car {number:<4} gets {power_kw @ hours * car.efficiency:.1f} kWh "
            f"by {day.clock(car.departure_slot)}, needs {car.required_kwh:.1f} kWh"
        )
    cost, steps_kw, spread_kw, reserve = plan.objectives
    yield (
        f"  Scores   O1 cost {cost:z.2f}, O2 charging steps {steps_kw:.1f} kW, "
        f"O3 grid spread {spread_kw:.1f} kW, O4 battery use {reserve:.2f}"
    )


def _reasons(day: Day, plan: Plan) -> Iterator[str]:
    found = stretches(day.problem, plan)
    spans = [f"{day.clock(each.first_slot)} to {day.clock(each.end_slot)}" for each in found]
    for span, stretch in zip(spans, found, strict=True):
        yield f"{span.ljust(max(map(len, spans)))}  {stretch.reason}"


def _warnings(day: Day, plan: Plan) -> Iterator[str]:
    yield from describe_shortfalls(day.problem, plan, day.clock)
    if plan.timed_out:
        yield Text("shortfall.timed_out")
    elif not plan.cost_proven:
        yield "The search ended before it proved that no plan is better."


def _table(day: Day, plan: Plan, bounds: Bounds) -> Iterator[str]:
    problem = day.problem
    columns: dict[str, Vector] = {"PV": problem.pv_kw, "Load": problem.load_kw}
    if plan.curtailed_kw.any():
        columns["PV cut"] = plan.curtailed_kw
    if problem.battery:
        columns["Battery"] = plan.battery_kw
    if problem.cars:
        columns["Cars"] = np.sum(plan.ev_kw, axis=0)
    columns |= {"Grid": plan.grid_kw, "Flex max": bounds.max_kw, "Flex min": bounds.min_kw}
    step = -(-problem.slots // _MAX_TABLE_ROWS)
    rows = [slice(first, first + step) for first in range(0, problem.slots, step)]
    width = max(len(day.clock(row.start)) for row in rows)
    yield "From".ljust(width) + "".join(f"{name:>10}" for name in columns)
    for row in rows:
        means = (np.average(values[row], weights=problem.hours[row]) for values in columns.values())
        yield day.clock(row.start).ljust(width) + "".join(f"{mean:z10.1f}" for mean in means)
    yield ""
    yield "Mean kW. Import and charging are positive; positive flexibility lowers the grid power."
    yield "A flexibility bound holds for one slot alone."
