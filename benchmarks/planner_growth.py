"""How the planner's CPU time grows with the number of slots and of cars.

Usage: python -m benchmarks.planner_growth DAYS
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.days import day_files
from edge_agent.days.file import load_day
from edge_agent.flexibility.slot_bounds import flexibility_bounds
from edge_agent.loads.car.demand import Car
from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Problem

_VECTORS = ("hours", "pv_kw", "load_kw", "buy_price", "import_kw", "export_kw")
_SIZES = ((1, 1), (1, 2), (1, 4), (2, 1), (2, 2), (2, 4), (10, 1), (10, 2), (10, 4))
"""Days and cars."""


def joined(days: Sequence[Problem], cars: int) -> Problem:
    """The days in a row. Each car comes every evening, and the stays overlap."""
    vectors = {name: np.concatenate([getattr(day, name) for day in days]) for name in _VECTORS}
    stays, first = [], 0
    for day in days:
        for car in range(cars):
            arrival = first + day.slots * (15 + car) // 24
            stays.append(Car(arrival, first + day.slots, 4.3, 11.0, 0.9, 8.0 + 2 * car, 36.0))
        first += day.slots
    return replace(days[0], cars=tuple(stays), **vectors)  # type: ignore[arg-type]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=day_files, metavar="DAYS", help="a folder of day files")
    parser.add_argument("--homes", type=int, default=3, help="problems of each size")
    arguments = parser.parse_args()
    days = [load_day(path).problem for path in arguments.days]
    print("slots  cars  median CPU s: plan  bounds  worst sum  timed out  cost unproven")
    for length, cars in _SIZES:
        plans, plan_s, bounds_s = [], [], []
        for home in range(arguments.homes):
            first = home * len(days) // arguments.homes
            problem = joined([days[(first + i) % len(days)] for i in range(length)], cars)
            started = time.process_time()
            plans.append(make_plan(problem))
            between = time.process_time()
            flexibility_bounds(problem, plans[-1])
            plan_s.append(between - started)
            bounds_s.append(time.process_time() - between)
        print(
            f"{problem.slots:>5}{cars:>6}{statistics.median(plan_s):>20.2f}"
            f"{statistics.median(bounds_s):>8.2f}{np.add(plan_s, bounds_s).max():>11.2f}"
            f"{sum(plan.timed_out for plan in plans):>11}"
            f"{sum(not plan.cost_proven for plan in plans):>15}",
            flush=True,
        )


if __name__ == "__main__":
    main()
