"""Keeps a plan near the last one, so that it does not flip between near-equal optima."""

import numpy as np

from edge_agent.planning.model import Model
from edge_agent.planning.problem import Habit
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.planning.solver.rounding import Settings
from edge_agent.timeseries.series import Vector

_LOAD_WEIGHT = 2.0
"""A load that changes its mind is noticed; a battery is not."""


def habitual_switches(model: Model, habit: Habit) -> Settings:
    """When each load was to run, and in which range, as far as the habit reaches."""
    settings: Settings = []
    for load, power_kw in zip(model.loads, habit.ev_kw, strict=True):
        known = np.isfinite(power_kw[load.slots])
        settings += [(on[known], value[known]) for on, value in load.switches(power_kw[load.slots])]
    return settings


def add_departures(model: Model, habit: Habit) -> Expression:
    """How far the devices' powers are from the habit, summed over the slots."""
    program, battery = model.program, model.battery
    rows, distance = _add_distance(program, habit.battery_kw, 1.0)
    battery.add_power(program, rows, np.ones(len(rows)))
    program.add_to_rows(rows, (battery.discharge, -1.0))
    for load, power_kw in zip(model.loads, habit.ev_kw, strict=True):
        rows, more = _add_distance(program, power_kw[load.slots], _LOAD_WEIGHT)
        load.add_power(program, load.slots, rows, 1.0)
        distance += more
    return distance


def _add_distance(program: Program, power_kw: Vector, weight: float) -> tuple[Indices, Expression]:
    known = np.isfinite(power_kw)
    above, below = (program.add_columns(len(power_kw)) for _ in range(2))
    target_kw = np.where(known, power_kw, 0.0)
    rows = program.add_rows([(above, -1.0), (below, 1.0)], target_kw, target_kw)
    # What must change had better change late: the next plan may not need it any more.
    weights = weight * np.linspace(1.1, 1.0, len(power_kw))[known]
    return rows, [(above[known], weights), (below[known], weights)]
