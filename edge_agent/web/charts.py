"""The page's series: the last hours as recorded, and the coming day as planned."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge_agent.agent.view import AgentView
from edge_agent.control.slot_meter import load_quantity
from edge_agent.scheduling.schedule import Schedule
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from edge_agent.web.outlook import BAND_LEVEL, LOOK_BACK, Outlook
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start


def chart_series(view: AgentView, history: History, outlook: Outlook) -> dict[str, Any]:
    """Every list has a value for each slot from `start` on, null where it is unknown."""
    slot = slot_start(view.now)
    start, end = slot - LOOK_BACK, slot + SLOTS_PER_DAY * SLOT

    def lists(group: Mapping[str, Series]) -> dict[str, list[float | None]]:
        return {
            name: [
                round(value, 3) if math.isfinite(value) else None
                for value in series.window(start, end).values.tolist()
            ]
            for name, series in group.items()
        }

    measured = {
        name: history.read(f"{name}_kw", start, slot)
        for name in ("pv", "load", "grid", "battery", "ev")
    }
    others = [load_quantity(name) for name, load in view.loads.items() if load.kind != "car"]
    others_kw = (history.read(name, start, slot).values for name in others)
    measured["other"] = Series(start, sum(others_kw, np.zeros(LOOK_BACK // SLOT)))
    shares_kw = view.ledger.shares_kw()
    promised_kw = [shares_kw.get(start + n * SLOT, math.nan) for n in range((end - start) // SLOT)]
    offer = outlook.offer if view.offer_inputs else {}
    return {
        "start": start.isoformat(),
        "band_level": BAND_LEVEL,
        "measured": lists(measured),
        "forecast": lists(outlook.forecast),
        "plan": lists(_planned(view.schedule)),
        "pool": lists({**offer, "promised": Series(start, np.array(promised_kw))}),
    }


def _planned(schedule: Schedule | None) -> dict[str, Series]:
    if schedule is None:
        return {}
    problem, plan, cushion = schedule.problem, schedule.plan, schedule.steering
    cars, nothing = len(problem.cars), np.zeros(problem.slots)
    rows = {
        "grid": plan.grid_kw + cushion.battery_kw,
        "battery": plan.battery_kw + cushion.battery_kw,
        "ev": sum(cushion.demands_kw[:cars], nothing),
        "other": sum(cushion.demands_kw[cars:], nothing),
        "price": problem.buy_price,
    }
    return {name: Series(schedule.start, values) for name, values in rows.items()}
