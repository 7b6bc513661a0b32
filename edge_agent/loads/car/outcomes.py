"""What cars add to a home's power to take, for each way in which their stays may end."""

from collections.abc import Sequence

import numpy as np

from edge_agent.loads.car.past_stays import StayEnds
from edge_agent.pool.waiting import WAIT_SLOTS
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector


def car_powers_kw(
    schedule: Schedule, prospects: Sequence[StayEnds], slots: int
) -> tuple[Vector, Vector]:
    """The least and the mean power in each window (columns), for each end (rows)."""
    problem = schedule.problem
    firsts = np.arange(problem.slots - slots + 1)
    edges_h = np.append(0.0, problem.hours.cumsum())
    opens_h, closes_h = edges_h[firsts], edges_h[firsts + slots]
    hours = closes_h - opens_h
    least_kw = mean_kw = np.zeros((1, len(firsts)))
    for car, planned_kw, ends in zip(problem.cars, schedule.plan.ev_kw, prospects, strict=True):
        due_h = edges_h[min(car.departure_slot, problem.slots)]
        planned_kwh = np.append(0.0, (planned_kw * problem.hours).cumsum())
        before_kwh = np.maximum(
            planned_kwh[(firsts - WAIT_SLOTS).clip(min=0)],
            car.required_kwh / car.efficiency - car.top_kw * (due_h - opens_h).clip(min=0),
        )
        room_kwh = (ends.room_kwh[:, None] / car.efficiency - before_kwh).clip(min=0)
        present_h = (np.minimum(ends.hours_left[:, None], due_h) - opens_h).clip(0, hours)
        power_kw = np.minimum(room_kwh, car.top_kw * present_h) / hours
        # Only a single slot's mean can be made of a car that stops halfway.
        lasts = (present_h >= hours - 1e-9) & (power_kw >= car.at_least(1e-3))
        least_kw, mean_kw = least_kw + power_kw * (lasts | (slots == 1)), mean_kw + power_kw
    return least_kw, mean_kw
