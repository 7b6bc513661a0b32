"""Joins the devices into one home."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.loads.car.milp import CarColumns, add_car
from edge_agent.planning.battery import BatteryColumns, add_battery, add_recovery
from edge_agent.planning.grid import add_bill, add_grid, committed_slots
from edge_agent.planning.grid_rules import RuleColumns, add_grid_rules
from edge_agent.planning.prices import car_value, sell_price, stored_value
from edge_agent.planning.problem import Problem
from edge_agent.planning.pv import add_curtailment, add_dimming, add_solar_only, useful_cut_kw
from edge_agent.planning.site_limits import SiteLimits, site_limits
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.timeseries.series import Vector


@dataclass(frozen=True)
class Model:
    problem: Problem
    limits: SiteLimits
    program: Program
    battery: BatteryColumns
    cars: tuple[CarColumns, ...]
    cut: Indices
    """The PV curtailed by choice."""
    grid: Indices
    rules: RuleColumns
    cost: Expression
    """O1, (22), less its constant; empty in a model without prices."""


@dataclass(frozen=True)
class Solution:
    grid_kw: Vector
    battery_kw: Vector
    stored_kwh: Vector
    ev_kw: tuple[Vector, ...]
    curtailed_kw: Vector


def build_model(
    problem: Problem, rules: Literal["kept", "breakable", "lifted"], *, priced: bool = True
) -> Model:
    """`rules` are (20) and (21): kept outside committed slots, breakable in all, or lifted."""
    program, limits = Program(), site_limits(problem)
    battery = add_battery(program, problem.battery or NO_BATTERY, limits, problem.hours)
    cars = tuple(add_car(program, problem, limits, car) for car in problem.cars)
    useful_kw = useful_cut_kw(problem, limits, -limits.surplus_kw)
    cut = add_curtailment(
        program, limits, battery, limits.cut_kw if rules == "lifted" else useful_kw
    )
    add_dimming(program, limits, battery, cars, cut)
    add_solar_only(program, limits, cars, cut)
    grid = add_grid(program, problem, limits, battery, cars, cut)
    in_force = np.full(problem.slots, rules != "lifted")
    in_force[committed_slots(problem)] = rules == "breakable"
    rule_columns = add_grid_rules(
        program, limits, battery, cars, cut, in_force, breakable=rules == "breakable"
    )
    add_recovery(program, battery, problem.hours)
    model = Model(problem, limits, program, battery, cars, cut, grid, rule_columns, [])
    return replace(model, cost=_add_cost(model)) if priced else model


def _add_cost(model: Model) -> Expression:
    problem, battery, upper = model.problem, model.battery, model.program.upper
    lowest_kw = -model.limits.surplus_kw - upper[battery.discharge]
    highest_kw = -model.limits.surplus_kw + upper[battery.charge] + upper[model.cut]
    for car in model.cars:
        highest_kw[car.slots] += car.car.top_kw
    cost = add_bill(model.program, problem, model.grid, lowest_kw, highest_kw)
    cost.append((battery.stored[-1:], -stored_value(problem)))
    cost.append((battery.discharge, battery.battery.wear_cost * problem.hours))
    for car in model.cars:
        cost += car.energy(problem.hours, -car_value(problem))
    return cost


def read_solution(model: Model, values: Vector) -> Solution:
    battery = model.battery
    ev_kw = tuple(car.power_kw(values, model.problem.slots) for car in model.cars)
    battery_kw = battery.power_kw(values)
    curtailed_kw = values[model.cut].clip(0, model.limits.cut_kw)
    curtailed_kw[battery.excess_slots] += values[battery.lost].clip(min=0)
    grid_kw = model.problem.net_load_kw + curtailed_kw + battery_kw + sum(ev_kw)
    stored_kwh = values[battery.stored].clip(0, battery.battery.capacity_kwh)
    return Solution(grid_kw, battery_kw, stored_kwh, ev_kw, curtailed_kw)


def spare_the_sun(model: Model, values: Vector, schedule: Solution) -> Solution:
    """Take back any curtailment that a search left within its slack and that serves nothing."""
    cut_kw = values[model.cut].clip(0, model.limits.cut_kw)
    useful_kw = useful_cut_kw(model.problem, model.limits, schedule.grid_kw - cut_kw)
    needless_kw = (cut_kw - useful_kw).clip(min=0)
    return replace(
        schedule,
        grid_kw=schedule.grid_kw - needless_kw,
        curtailed_kw=schedule.curtailed_kw - needless_kw,
    )


def measure_objectives(problem: Problem, schedule: Solution) -> tuple[float, float, float, float]:
    steps_kw = sum(np.abs(np.diff(power_kw)).sum() for power_kw in schedule.ev_kw)
    spread_kw = np.ptp(schedule.grid_kw)
    return _cost(problem, schedule), float(steps_kw), float(spread_kw), _headroom(problem, schedule)


def _cost(problem: Problem, schedule: Solution) -> float:
    """(22)."""
    grid_kwh = schedule.grid_kw * problem.hours
    cost = grid_kwh @ np.where(grid_kwh > 0, problem.buy_price, sell_price(problem))
    for car, power_kw in zip(problem.cars, schedule.ev_kw, strict=True):
        cost -= power_kw @ problem.hours * car.efficiency * car_value(problem)
    if battery := problem.battery:
        cost -= (schedule.stored_kwh[-1] - battery.start_kwh) * stored_value(problem)
        cost -= schedule.battery_kw.clip(max=0) @ problem.hours * battery.wear_cost
    return float(cost)


def _headroom(problem: Problem, schedule: Solution) -> float:
    """(30)."""
    battery = problem.battery
    if battery is None or battery.power_kw <= 0 or battery.capacity_kwh <= 0:
        return 0.0
    peaks_kw = schedule.battery_kw.max(initial=0) - schedule.battery_kw.min(initial=0)
    half_kwh = battery.capacity_kwh / 2
    offset_kwh = abs(half_kwh - np.average(schedule.stored_kwh, weights=problem.hours))
    return float(peaks_kw / (2 * battery.power_kw) + offset_kwh / half_kwh)
