"""Joins the devices into one home, and reads and scores what the solver made of it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.battery import BatteryColumns, add_battery, add_recovery
from edge_agent.planning.grid import add_bill, add_grid, committed_slots
from edge_agent.planning.grid_rules import RuleColumns, add_grid_rules
from edge_agent.planning.load_columns import LoadColumns, add_load
from edge_agent.planning.prices import sell_price, stored_value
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
    loads: list[LoadColumns]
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
    demands_kw: tuple[Vector, ...]
    curtailed_kw: Vector


def build_model(
    problem: Problem, rules: Literal["kept", "breakable", "lifted"], *, priced: bool = True
) -> Model:
    """`rules` are (20) and (21): kept outside committed slots, breakable in all, or lifted."""
    program, limits = Program(), site_limits(problem)
    battery = add_battery(program, problem.battery or NO_BATTERY, limits, problem.hours)
    loads, loads_cost = [], []
    for demand in problem.demands:
        loads.append(add_load(program, limits, demand))
        loads_cost += demand.add_needs(program, problem, loads[-1])
    useful_kw = useful_cut_kw(problem, limits, -limits.surplus_kw)
    cut = add_curtailment(
        program, limits, battery, limits.cut_kw if rules == "lifted" else useful_kw
    )
    add_dimming(program, limits, battery, loads, cut)
    add_solar_only(program, limits, loads, cut)
    grid = add_grid(program, problem, limits, battery, loads, cut)
    in_force = np.full(problem.slots, rules != "lifted")
    in_force[committed_slots(problem)] = rules == "breakable"
    rule_columns = add_grid_rules(
        program, limits, battery, loads, cut, in_force, breakable=rules == "breakable"
    )
    add_recovery(program, battery, problem.hours)
    model = Model(problem, limits, program, battery, loads, cut, grid, rule_columns, [])
    return replace(model, cost=_add_cost(model) + loads_cost) if priced else model


def _add_cost(model: Model) -> Expression:
    problem, battery, upper = model.problem, model.battery, model.program.upper
    lowest_kw = -model.limits.surplus_kw - upper[battery.discharge]
    highest_kw = -model.limits.surplus_kw + upper[battery.charge] + upper[model.cut]
    for load in model.loads:
        highest_kw[load.slots] += load.demand.top_kw
    cost = add_bill(model.program, problem, model.grid, lowest_kw, highest_kw)
    cost.append((battery.stored[-1:], -stored_value(problem)))
    cost.append((battery.discharge, battery.battery.wear_cost * problem.hours))
    return cost


def read_solution(model: Model, values: Vector) -> Solution:
    battery = model.battery
    demands_kw = tuple(load.power_kw(values, model.problem.slots) for load in model.loads)
    battery_kw = battery.power_kw(values)
    curtailed_kw = values[model.cut].clip(0, model.limits.cut_kw)
    curtailed_kw[battery.excess_slots] += values[battery.lost].clip(min=0)
    grid_kw = model.problem.net_load_kw + curtailed_kw + battery_kw + sum(demands_kw)
    stored_kwh = values[battery.stored].clip(0, battery.battery.capacity_kwh)
    return Solution(grid_kw, battery_kw, stored_kwh, demands_kw, curtailed_kw)


def spare_the_sun(model: Model, values: Vector, solution: Solution) -> Solution:
    """Take back any curtailment that a search left within its slack and that serves nothing."""
    cut_kw = values[model.cut].clip(0, model.limits.cut_kw)
    useful_kw = useful_cut_kw(model.problem, model.limits, solution.grid_kw - cut_kw)
    needless_kw = (cut_kw - useful_kw).clip(min=0)
    return replace(
        solution,
        grid_kw=solution.grid_kw - needless_kw,
        curtailed_kw=solution.curtailed_kw - needless_kw,
    )


def measure_objectives(problem: Problem, solution: Solution) -> tuple[float, float, float, float]:
    steps_kw = sum(np.abs(np.diff(power_kw)).sum() for power_kw in solution.demands_kw)
    spread_kw = np.ptp(solution.grid_kw)
    return _cost(problem, solution), float(steps_kw), float(spread_kw), _headroom(problem, solution)


def _cost(problem: Problem, solution: Solution) -> float:
    """(22)."""
    grid_kwh = solution.grid_kw * problem.hours
    cost = grid_kwh @ np.where(grid_kwh > 0, problem.buy_price, sell_price(problem))
    for demand, power_kw in zip(problem.demands, solution.demands_kw, strict=True):
        cost += demand.cost(problem, power_kw)
    if battery := problem.battery:
        cost -= (solution.stored_kwh[-1] - battery.start_kwh) * stored_value(problem)
        cost -= solution.battery_kw.clip(max=0) @ problem.hours * battery.wear_cost
    return float(cost)


def _headroom(problem: Problem, solution: Solution) -> float:
    """(30)."""
    battery = problem.battery
    if battery is None or battery.power_kw <= 0 or battery.capacity_kwh <= 0:
        return 0.0
    peaks_kw = solution.battery_kw.max(initial=0) - solution.battery_kw.min(initial=0)
    half_kwh = battery.capacity_kwh / 2
    offset_kwh = abs(half_kwh - np.average(solution.stored_kwh, weights=problem.hours))
    return float(peaks_kw / (2 * battery.power_kw) + offset_kwh / half_kwh)
