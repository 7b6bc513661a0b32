"""The planner against the paper's literal model: CPU time, objectives and bounds.

Usage: python -m benchmarks.planner_speed DAYS
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.days import day_files
from benchmarks.literal_model import literal_grid_range_kw, literal_objectives
from benchmarks.targets import Figure, report
from edge_agent.days.file import load_day
from edge_agent.flexibility.slot_bounds import flexibility_bounds
from edge_agent.planning.planner import make_plan

_SOLVER_TOLERANCE_KW = 1e-5


@dataclass(frozen=True)
class Comparison:
    our_s: float
    literal_s: float
    cost_gap: float
    shape_no_worse: bool
    wider_kw: float
    narrower_kw: float
    bounds_without_zero: int


def no_worse_in_order(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    """The first objective that differs by more than 5 % plus 0.05 decides."""
    for our, their in zip(ours, theirs, strict=True):
        if abs(our - their) > 0.05 * abs(their) + 0.05:
            return our < their
    return True


def compare(path: Path) -> Comparison:
    problem, day = load_day(path).problem, json.loads(path.read_text())
    started = time.process_time()
    plan = make_plan(problem)
    bounds = flexibility_bounds(problem, plan)
    between = time.process_time()
    optima = literal_objectives(day)
    lowest_kw, highest_kw = literal_grid_range_kw(day)
    ended = time.process_time()
    # The two plans differ, so bounds are compared as the grid power that they reach.
    inside_kw = np.concatenate(
        [plan.grid_kw - bounds.max_kw - lowest_kw, highest_kw - (plan.grid_kw - bounds.min_kw)]
    )
    return Comparison(
        our_s=between - started,
        literal_s=ended - between,
        cost_gap=abs(plan.objectives[0] - optima[0]),
        shape_no_worse=no_worse_in_order(plan.objectives[1:], optima[1:]),
        wider_kw=float(-inside_kw.min()),
        narrower_kw=float(inside_kw.max()),
        bounds_without_zero=int((~((bounds.min_kw <= 0) & (bounds.max_kw >= 0))).sum()),
    )


def figures(days: Sequence[Comparison]) -> list[Figure]:
    ratio = sum(day.literal_s for day in days) / sum(day.our_s for day in days)
    share = sum(day.shape_no_worse for day in days) / len(days)
    wider_kw, narrower_kw = max(d.wider_kw for d in days), max(d.narrower_kw for d in days)
    return [
        Figure("times faster, plan and bounds", ratio, at_least=10),
        Figure("slowest day, CPU s", max(day.our_s for day in days), at_most=3),
        Figure("largest O1 gap", max(day.cost_gap for day in days), at_most=0.011),
        Figure("share of days with O2 to O4 no worse", share, at_least=0.9),
        Figure("bound wider than the literal one, kW", wider_kw, at_most=_SOLVER_TOLERANCE_KW),
        Figure("bound narrower than the literal one, kW", narrower_kw, at_most=0.05),
        Figure("bounds without zero", sum(day.bounds_without_zero for day in days), at_most=0),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=day_files, metavar="DAYS", help="a folder of day files")
    paths, days = parser.parse_args().days, []
    print("day       ours, CPU s  literal, CPU s   O1 gap  narrower, kW  O2 to O4")
    for path in paths:
        days.append(day := compare(path))
        print(
            f"{path.stem:<10}{day.our_s:>11.3f}{day.literal_s:>16.2f}{day.cost_gap:>9.4f}"
            f"{day.narrower_kw:>14.4f}  {'no worse' if day.shape_no_worse else 'worse'}",
            flush=True,
        )
    ours, literal = sum(day.our_s for day in days), sum(day.literal_s for day in days)
    print(f"{'total':<10}{ours:>11.3f}{literal:>16.2f}")
    return report(figures(days))


if __name__ == "__main__":
    sys.exit(main())
