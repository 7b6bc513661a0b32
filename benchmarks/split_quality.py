"""The pool against a central model, on flat-price days: python -m benchmarks.split_quality DAYS"""

import argparse
import json
import time

from benchmarks.central_model import cost_with, largest_kw, least_cost
from benchmarks.days import day_files
from benchmarks.targets import Figure, report
from edge_agent.days.file import load_day
from home_sim.pooled_days import PooledDays

_WINDOWS = (range(40, 48), range(72, 80), range(72, 88))
_HOMES = 18


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=day_files)
    parser.add_argument("--parts", type=float, nargs="+", default=[0.25, 0.5])
    arguments = parser.parse_args()
    files = {path: json.loads(path.read_text()) for path in arguments.days}
    paths = [path for path, day in files.items() if not isinstance(day["buy_price"], list)][:_HOMES]
    pool = PooledDays({path.stem: load_day(path).problem for path in paths})
    homes = {path.stem: (files[path], pool.plans[path.stem].grid_kw.tolist()) for path in paths}
    figures = []
    for window, sign in ((window, sign) for window in _WINDOWS for sign in (1, -1)):
        name, began = f"{window.start}+{len(window)} {sign:+d}", time.process_time()
        largest = pool.largest(window.start, len(window), sign)
        seconds = time.process_time() - began
        sold_kw = abs(largest.answer.available_kw[0]) * (largest.answer.status == "accepted")
        best_kw = largest_kw(list(homes.values()), window, sign)
        print(f"{name}: {sold_kw:.2f} of {best_kw:.2f} kW, {seconds:.1f} CPU s", flush=True)
        figures.append(Figure(f"{name}: part of the central power", sold_kw / best_kw, 0.98))
        for part in arguments.parts:
            power_kw, began = round(sign * part * best_kw, 3), time.process_time()
            deal = pool.sell(window.start, len(window), power_kw, "cost", largest)
            seconds, cost = time.process_time() - began, 0.0
            for home, (day, baseline_kw) in homes.items():
                before = cost_with(day, baseline_kw, window, [0] * len(window))
                cost += max(0, cost_with(day, baseline_kw, window, deal.shares_kw(home)) - before)
            cost = cost if deal.answer.status == "accepted" else float("inf")
            best = least_cost(list(homes.values()), window, power_kw)
            print(
                f"  at {part}: cost {cost:.3f}, least {best:.3f}, {seconds:.1f} CPU s", flush=True
            )
            limit = round(1.03 * best + 0.05, 3)
            figures.append(Figure(f"{name}: cost at {part} of it", cost, at_most=limit))
    return report(figures)


if __name__ == "__main__":
    raise SystemExit(main())
