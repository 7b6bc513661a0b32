"""A plan as a picture."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edge_agent.days.file import Day
from edge_agent.flexibility.slot_bounds import Bounds
from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.problem import Plan
from edge_agent.timeseries.series import Vector
from flex_support.charts import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_plan(day: Day, plan: Plan, bounds: Bounds, path: Path) -> None:
    problem = day.problem
    edges_h = np.append(0.0, problem.hours.cumsum())
    figure = new_figure(11, 11)
    figure.suptitle(f"Plan from {day.start.isoformat(' ', 'minutes')}")
    panels = figure.subplots(5, sharex=True, height_ratios=[2.2, 3, 3, 1.2, 1.4])
    reasons, grid, devices, stored, price = panels
    _draw_reasons(reasons, day, plan, edges_h)

    grid.stairs(
        plan.grid_kw - bounds.min_kw,
        edges_h,
        baseline=plan.grid_kw - bounds.max_kw,
        fill=True,
        color="0.87",
        label="Reachable in one slot",
    )
    grid.stairs(plan.grid_kw, edges_h, baseline=None, color="black", label="Planned")
    grid.set_ylabel("Grid import (kW)")
    grid.use_sticky_edges = False

    devices.stairs(problem.pv_kw, edges_h, fill=True, color="#f6d67a", label="PV")
    if plan.curtailed_kw.any():
        used_kw = problem.pv_kw - plan.curtailed_kw
        devices.stairs(
            problem.pv_kw, edges_h, baseline=used_kw, fill=True, color="#e08a5b", label="PV cut"
        )
    devices.stairs(problem.load_kw, edges_h, baseline=None, color="0.3", label="Load")
    for number, power_kw in enumerate(plan.ev_kw, 1):
        color = ("C0", "C3", "C4", "C9")[(number - 1) % 4]
        devices.stairs(power_kw, edges_h, baseline=None, color=color, label=f"Car {number}")
    if battery := problem.battery:
        devices.stairs(plan.battery_kw, edges_h, baseline=None, color="C2", label="Battery")
        stored.plot(edges_h, np.append(battery.start_kwh, plan.stored_kwh), color="C2")
    devices.set_ylabel("Power (kW)")
    devices.use_sticky_edges = False
    stored.set_ylabel("Battery (kWh)")

    price.stairs(problem.buy_price, edges_h, baseline=None, color="black", label="Buying")
    if problem.sell_price is not None:
        price.stairs(problem.sell_price, edges_h, baseline=None, color="C1", label="Selling")
    price.set(ylabel="Price per kWh", xlim=(0, edges_h[-1]))
    ticks = range(0, problem.slots + 1, -(-problem.slots // 8))
    price.set_xticks(edges_h[ticks], [day.clock(slot).replace(" ", "\n", 1) for slot in ticks])
    for axes in (grid, devices, price):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for axes in panels:
        axes.grid(alpha=0.3)
    save_figure(figure, path)


def _draw_reasons(axes: Axes, day: Day, plan: Plan, edges_h: Vector) -> None:
    """One row for each reason, so that a short stretch needs no room for its words."""
    rows: dict[str, int] = {}
    for stretch in stretches(day.problem, plan):
        row = rows.setdefault(stretch.reason, len(rows))
        start_h, end_h = edges_h[[stretch.first_slot, stretch.end_slot]]
        axes.barh(row, end_h - start_h, left=start_h, height=0.7, color="0.45")
    axes.set_yticks(range(len(rows)), list(rows), fontsize=8)
    axes.yaxis.tick_right()
    axes.set(ylabel="Why", ylim=(len(rows) - 0.5, -0.5))
