"""A valid schedule without a solver, for when the time limit leaves nothing better."""

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.loads.car.milp import stay
from edge_agent.planning.model import Solution
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import SiteLimits, site_limits
from edge_agent.timeseries.series import Vector


def fallback_solution(problem: Problem) -> Solution:
    """Cars charge on arrival and the battery serves the home. Commitments are not pursued."""
    limits = site_limits(problem)
    ev_kw = _charge_on_arrival(problem, limits)
    demand_kw = np.sum(ev_kw, axis=0) - limits.surplus_kw
    wanted_kw = (-demand_kw).clip(-limits.discharge_kw, limits.charge_kw) + limits.excess_kw
    battery_kw, stored_kwh = (problem.battery or NO_BATTERY).follow(wanted_kw, problem.hours)
    rescued_kw = battery_kw.clip(0, limits.excess_kw)
    grid_kw = demand_kw + battery_kw - rescued_kw
    cut_kw = (-problem.export_kw - grid_kw).clip(0, limits.cut_kw)
    curtailed_kw = cut_kw + limits.excess_kw - rescued_kw
    return Solution(grid_kw + cut_kw, battery_kw, stored_kwh, ev_kw, curtailed_kw)


def _charge_on_arrival(problem: Problem, limits: SiteLimits) -> tuple[Vector, ...]:
    free_kw = np.minimum(problem.import_kw + limits.surplus_kw, limits.devices_kw)
    powers_kw = np.zeros((len(problem.cars), problem.slots))
    for index, car in sorted(enumerate(problem.cars), key=lambda each: each[1].departure_slot):
        left_kw = np.minimum(free_kw, limits.spare_kw if car.solar_only else np.inf)
        left_kw -= powers_kw.sum(axis=0)
        charged_kwh = 0.0
        for slot in stay(car, problem.slots).tolist():
            kwh_per_kw = problem.hours[slot] * car.efficiency
            wanted_kw = (car.required_kwh - charged_kwh) / kwh_per_kw
            if wanted_kw < 1e-9:
                break
            most_kw = min(left_kw[slot], (car.room_kwh - charged_kwh) / kwh_per_kw)
            powers_kw[index, slot] = car.at_most(min(car.at_least(wanted_kw), most_kw))
            charged_kwh += powers_kw[index, slot] * kwh_per_kw
    return tuple(powers_kw)
