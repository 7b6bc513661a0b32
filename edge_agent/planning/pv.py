"""Curtailment, and the limits that follow the PV surplus, in the MILP."""

from collections.abc import Sequence

import numpy as np

from edge_agent.planning.battery import BatteryColumns
from edge_agent.planning.load_columns import LoadColumns
from edge_agent.planning.prices import sell_price
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import SiteLimits
from edge_agent.planning.solver.program import Indices, Program
from edge_agent.timeseries.series import Vector


def useful_cut_kw(problem: Problem, limits: SiteLimits, uncut_grid_kw: Vector) -> Vector:
    """The most curtailment that a price, the export limit or a commitment can call for."""
    lowest_kw = np.where(sell_price(problem) < 0, 0.0, -problem.export_kw)
    lowest_kw[problem.buy_price < 0] = np.inf
    for slot, promised_kw in problem.committed_grid_kw.items():
        if 0 <= slot < problem.slots:
            lowest_kw[slot] = max(promised_kw, -problem.export_kw[slot])
    return (lowest_kw - uncut_grid_kw).clip(0, limits.cut_kw)


def add_curtailment(
    program: Program, limits: SiteLimits, battery: BatteryColumns, most_kw: Vector
) -> Indices:
    cut = program.add_columns(len(most_kw), upper=most_kw)
    # Discharging in place of the sun would only burn the battery's energy.
    program.exclude(battery.discharge, cut)
    tight = limits.charge_kw + most_kw > limits.absorb_kw
    terms = [(battery.charge[tight], 1.0), (cut[tight], 1.0)]
    program.add_rows(terms, upper=limits.absorb_kw[tight])
    return cut


def add_dimming(
    program: Program,
    limits: SiteLimits,
    battery: BatteryColumns,
    loads: Sequence[LoadColumns],
    cut: Indices,
) -> None:
    """§14a. Curtailed PV is no surplus."""
    slots = np.flatnonzero(np.isfinite(limits.devices_kw))
    terms = [(battery.charge[slots], 1.0), (battery.discharge[slots], -1.0)]
    rows = program.add_rows(terms, upper=limits.devices_kw[slots])
    sunny = limits.spare_kw[slots] > 0
    program.add_to_rows(rows[sunny], (cut[slots[sunny]], 1.0))
    for load in loads:
        load.add_power(program, slots, rows, 1.0)


def add_solar_only(
    program: Program, limits: SiteLimits, loads: Sequence[LoadColumns], cut: Indices
) -> None:
    """While such a load runs, all of them share the surplus that curtailment leaves."""
    solar = [load for load in loads if load.demand.solar_only]
    for load in solar:
        slots = load.slots[limits.spare_kw[load.slots] > 0]
        beyond_kw = (program.upper[cut] - limits.spare_kw).clip(min=0)[slots]
        rows = program.add_rows([(cut[slots], 1.0)], upper=limits.spare_kw[slots] + beyond_kw)
        load.add_on(program, slots, rows, beyond_kw)
        for other in solar:
            other.add_power(program, slots, rows, 1.0)
