"""A valid schedule without a solver, for when the time limit leaves nothing better."""

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.model import Solution
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import SiteLimits, site_limits
from edge_agent.timeseries.series import Vector


def fallback_solution(problem: Problem) -> Solution:
    """Loads run at once and the battery serves the home. Commitments are not pursued."""
    limits = site_limits(problem)
    demands_kw = _earliest_first(problem, limits)
    net_kw = np.sum(demands_kw, axis=0) - limits.surplus_kw
    wanted_kw = (-net_kw).clip(-limits.discharge_kw, limits.charge_kw) + limits.excess_kw
    battery_kw, stored_kwh = (problem.battery or NO_BATTERY).follow(wanted_kw, problem.hours)
    rescued_kw = battery_kw.clip(0, limits.excess_kw)
    grid_kw = net_kw + battery_kw - rescued_kw
    cut_kw = (-problem.export_kw - grid_kw).clip(0, limits.cut_kw)
    curtailed_kw = cut_kw + limits.excess_kw - rescued_kw
    return Solution(grid_kw + cut_kw, battery_kw, stored_kwh, demands_kw, curtailed_kw)


def _earliest_first(problem: Problem, limits: SiteLimits) -> tuple[Vector, ...]:
    free_kw = np.minimum(problem.import_kw + limits.surplus_kw, limits.devices_kw)
    powers_kw = np.zeros((len(problem.demands), problem.slots))
    for index, demand in sorted(enumerate(problem.demands), key=lambda each: each[1].span.stop):
        left_kw = np.minimum(free_kw, limits.spare_kw if demand.solar_only else np.inf)
        powers_kw[index] = demand.fallback_kw(problem.hours, left_kw - powers_kw.sum(axis=0))
    return tuple(powers_kw)
