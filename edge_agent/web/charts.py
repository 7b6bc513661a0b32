"""The page's series: the last hours as recorded, and the coming day as planned."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from edge_agent.agent.agent import Agent
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Series
from edge_agent.web.outlook import BAND_LEVEL, LOOK_BACK, Outlook
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start


def chart_series(agent: Agent, outlook: Outlook, now: datetime) -> dict[str, Any]:
    """Every list has a value for each slot from `start` on, null where it is unknown."""
    start, end = slot_start(now) - LOOK_BACK, slot_start(now) + SLOTS_PER_DAY * SLOT
    planning = agent.planning

    def lists(group: Mapping[str, Series]) -> dict[str, list[float | None]]:
        return {
            name: [
                round(value, 3) if math.isfinite(value) else None
                for value in series.window(start, end).values.tolist()
            ]
            for name, series in group.items()
        }

    measured = {
        name: planning.history.read(f"{name}_kw", start, slot_start(now))
        for name in ("pv", "load", "grid", "battery", "ev")
    }
    shares_kw = planning.promises.ledger.shares_kw()
    promised_kw = [shares_kw.get(start + n * SLOT, math.nan) for n in range((end - start) // SLOT)]
    offer = outlook.offer if planning.member.inputs else {}
    return {
        "start": start.isoformat(),
        "band_level": BAND_LEVEL,
        "measured": lists(measured),
        "forecast": lists(outlook.forecast),
        "plan": lists(_planned(planning.orders.schedule)),
        "pool": lists({**offer, "promised": Series(start, np.array(promised_kw))}),
    }


def _planned(schedule: Schedule | None) -> dict[str, Series]:
    if schedule is None:
        return {}
    problem, plan = schedule.problem, schedule.plan
    rows = {
        "grid": plan.grid_kw,
        "battery": plan.battery_kw,
        "ev": sum(plan.ev_kw, np.zeros(problem.slots)),
        "price": problem.buy_price,
    }
    return {name: Series(schedule.start, values) for name, values in rows.items()}
