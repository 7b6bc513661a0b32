"""The planner's cost stage against a warm solve of EMHASS: CPU time and bill.

Usage: python -m benchmarks.emhass_speed DAYS --environment FOLDER
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.days import day_files
from benchmarks.environments import disk_mib, install
from benchmarks.targets import Figure, report
from edge_agent.days.file import load_day
from edge_agent.loads.car.demand import cars_of
from edge_agent.planning.planner import cheapest_plan
from edge_agent.planning.problem import Problem

_EMHASS = "emhass==0.18.7"
_REPEATS = 3
_TOLERANCE = 1e-3
"""In kW or kWh: one W, the unit that EMHASS counts in."""
_ROUNDING = 1e-4
"""A hundredth of a cent."""


def with_exact_needs(problem: Problem) -> Problem:
    """EMHASS gives a load exactly its energy, so our cars may take no more either."""
    cars = tuple(replace(car, room_kwh=car.required_kwh) for car in cars_of(problem))
    return replace(problem, cars=cars)


def bill(problem: Problem, battery_kw: ArrayLike, ev_kw: ArrayLike) -> float:
    """What is bought, less the paper's value of what the battery gains. Refuses a broken plan."""
    battery = problem.battery
    assert battery is not None
    power_kw, cars_kw = np.array(battery_kw), np.reshape(ev_kw, (-1, problem.slots))
    grid_kw = problem.net_load_kw + power_kw + cars_kw.sum(axis=0)
    cell_kw = np.where(power_kw > 0, power_kw * battery.efficiency, power_kw / battery.efficiency)
    stored_kwh = battery.initial_kwh + np.cumsum(cell_kw * problem.hours)
    excesses = {
        "the grid limits": np.maximum(grid_kw - problem.import_kw, -grid_kw - problem.export_kw),
        "the battery's power": np.abs(power_kw) - battery.power_kw,
        "the battery's capacity": np.maximum(-stored_kwh, stored_kwh - battery.capacity_kwh),
    }
    for number, (car, kw) in enumerate(zip(cars_of(problem), cars_kw, strict=True)):
        allowed_kw = np.zeros(problem.slots)
        stay = slice(car.arrival_slot, car.departure_slot)
        allowed_kw[stay] = kw[stay].clip(car.min_kw, car.max_kw)
        excesses[f"car {number}'s power"] = np.minimum(np.abs(kw), np.abs(kw - allowed_kw))
        excesses[f"car {number}'s need"] = abs(
            kw @ problem.hours * car.efficiency - car.required_kwh
        )
    for name, excess in excesses.items():
        if not np.max(excess) <= _TOLERANCE:
            raise ValueError(f"the schedule breaks {name} by {np.max(excess):.4f}")
    bought = grid_kw.clip(min=0) @ (problem.hours * problem.buy_price)
    kept_kwh = (stored_kwh[-1] - battery.initial_kwh) * battery.efficiency**2
    return float(bought - problem.mean_price * kept_kwh)


def _solve_with_emhass(environment: Path, paths: list[Path]) -> list[dict[str, Any]]:
    worker = Path(__file__).with_name("emhass_worker.py")
    output = subprocess.check_output(
        [environment / "bin" / "python", "-I", worker, str(_REPEATS)],
        input=json.dumps([json.loads(path.read_text()) for path in paths]),
        # Idle threads of the linear algebra would count against it.
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        text=True,
    )
    return [json.loads(line) for line in output.splitlines()]


def _solve_with_ours(problem: Problem) -> tuple[float, float]:
    """CPU seconds and the bill."""
    seconds = []
    for _ in range(_REPEATS):
        started = time.process_time()
        plan = cheapest_plan(problem)
        seconds.append(time.process_time() - started)
    return statistics.median(seconds), bill(problem, plan.battery_kw, plan.ev_kw)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=day_files, metavar="DAYS", help="a folder of day files")
    parser.add_argument(
        "--environment",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="where to install EMHASS, outside the checkout; over 1 GiB, and kept for the next run",
    )
    arguments = parser.parse_args()
    install(arguments.environment, _EMHASS)
    print(f"{_EMHASS} takes {disk_mib(arguments.environment):.0f} MiB")
    results, rows = _solve_with_emhass(arguments.environment, arguments.days), []
    print("day       CPU s: ours  EMHASS warm  EMHASS cold   bill: ours       EMHASS")
    for path, theirs in zip(arguments.days, results, strict=True):
        problem = with_exact_needs(load_day(path).problem)
        our_s, our_bill = _solve_with_ours(problem)
        their_bill = bill(problem, theirs["battery_kw"], theirs["ev_kw"])
        rows.append((our_s, theirs["warm_s"], theirs["cold_s"], our_bill, their_bill))
        print(f"{path.stem:<8}", *(f"{value:>12.4f}" for value in rows[-1]))
    print(f"{'total':<8}", *(f"{value:>12.4f}" for value in np.sum(rows, axis=0)))
    ours_s, warm_s, _, our_bills, their_bills = np.transpose(rows)
    excess = our_bills - their_bills
    print(
        f"median day: {np.median(warm_s / ours_s):.1f} times faster; "
        f"days slower: {(ours_s > warm_s).sum()}; days dearer: {(excess > _ROUNDING).sum()}"
    )
    return report(
        [
            Figure("times faster, cost stage", warm_s.sum() / ours_s.sum(), at_least=3),
            Figure("our bill above that of EMHASS, in total", excess.sum(), at_most=_ROUNDING),
            Figure("our bill above that of EMHASS, worst day", excess.max(), at_most=_ROUNDING),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
