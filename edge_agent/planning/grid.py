"""The grid connection in the MILP: balance, limits, commitments and purchases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.planning.battery import BatteryColumns
from edge_agent.planning.load_columns import LoadColumns
from edge_agent.planning.prices import sell_price
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import SiteLimits
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.timeseries.series import Vector


@dataclass(frozen=True)
class GridMisses:
    """In kWh."""

    beyond_limits: Expression
    off_commitments: Expression


def committed_slots(problem: Problem) -> Indices:
    """A commitment outside the horizon does not bind the plan."""
    slots = sorted(slot for slot in problem.committed_grid_kw if 0 <= slot < problem.slots)
    return np.array(slots, dtype=np.int64)


def grid_range_kw(problem: Problem) -> tuple[Vector, Vector]:
    """(19), narrowed by the commitments; empty where a commitment lies beyond a limit."""
    lower_kw, upper_kw = -problem.export_kw.astype(float), problem.import_kw.astype(float)
    for slot in committed_slots(problem).tolist():
        lower_kw[slot] = max(lower_kw[slot], problem.committed_grid_kw[slot])
        upper_kw[slot] = min(upper_kw[slot], problem.committed_grid_kw[slot])
    return lower_kw, upper_kw


def add_grid(
    program: Program,
    problem: Problem,
    limits: SiteLimits,
    battery: BatteryColumns,
    loads: Sequence[LoadColumns],
    cut: Indices,
) -> Indices:
    """(18) and (19)."""
    grid = program.add_columns(problem.slots, *grid_range_kw(problem))
    terms = [(grid, 1.0), (battery.charge, -1.0), (battery.discharge, 1.0), (cut, -1.0)]
    balance = program.add_rows(terms, -limits.surplus_kw, -limits.surplus_kw)
    for load in loads:
        load.add_power(program, np.arange(problem.slots), balance, -1.0)
    return grid


def soften_grid(program: Program, problem: Problem, grid: Indices) -> GridMisses:
    """Let the grid power miss its limits and its commitments."""
    program.lower[grid], program.upper[grid] = -np.inf, np.inf
    slots = committed_slots(problem)
    promised_kw = np.array([problem.committed_grid_kw[slot] for slot in slots.tolist()])
    return GridMisses(
        _add_misses(program, grid, -problem.export_kw, problem.import_kw, problem.hours),
        _add_misses(program, grid[slots], promised_kw, promised_kw, problem.hours[slots]),
    )


def _add_misses(
    program: Program, grid: Indices, lower_kw: Vector, upper_kw: Vector, hours: Vector
) -> Expression:
    above, below = program.add_columns(len(grid)), program.add_columns(len(grid))
    program.add_rows([(grid, 1.0), (above, -1.0), (below, 1.0)], lower_kw, upper_kw)
    return [(above, hours), (below, hours)]


def add_bill(
    program: Program, problem: Problem, grid: Indices, lowest_kw: Vector, highest_kw: Vector
) -> Expression:
    """The bill in (22) less the revenue, with (23) and (24), for a grid power in this range."""
    buy, sell = problem.buy_price * problem.hours, sell_price(problem) * problem.hours
    two_way = (lowest_kw < 0) & (highest_kw > 0)
    bought = program.add_columns(int(two_way.sum()), upper=highest_kw[two_way])
    sold = program.add_columns(len(bought), upper=-lowest_kw[two_way])
    program.add_rows([(grid[two_way], 1.0), (bought, -1.0), (sold, 1.0)], 0.0, 0.0)
    # Only where selling pays more than buying costs would a solver want to do both.
    tempting = (sell > buy)[two_way]
    program.exclude(bought[tempting], sold[tempting], hull=True)
    one_way = (grid[~two_way], np.where(lowest_kw >= 0, buy, sell)[~two_way])
    return [one_way, (bought, buy[two_way]), (sold, -sell[two_way])]


def add_impatience(program: Program, grid: Indices, hours: Vector) -> Expression:
    """The energy that crosses the meter, counted in full now and not at all at the horizon."""
    bought, sold = (program.add_columns(len(grid)) for _ in range(2))
    program.add_rows([(grid, 1.0), (bought, -1.0), (sold, 1.0)], 0.0, 0.0)
    weights = hours * np.linspace(1.0, 0.0, len(grid), endpoint=False)
    return [(bought, weights), (sold, weights)]


def add_spread(program: Program, grid: Indices) -> Expression:
    """O3, (27)."""
    highest, lowest = (program.add_columns(1, lower=-np.inf) for _ in range(2))
    program.add_rows([(grid, 1.0), (np.repeat(highest, len(grid)), -1.0)], upper=0.0)
    program.add_rows([(grid, 1.0), (np.repeat(lowest, len(grid)), -1.0)], lower=0.0)
    return [(highest, 1.0), (lowest, -1.0)]
