"""The page's series: the last hours as recorded, and the coming day as planned."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from edge_agent.agent.view import AgentView
from edge_agent.control.slot_meter import load_quantity
from edge_agent.scheduling.schedule import Schedule
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start

BAND_LEVEL = 0.8
LOOK_BACK = timedelta(hours=12)


class Outlook:
    """A slot keeps the last forecast from before it began, which the agent itself does not."""

    def __init__(self) -> None:
        self._start: datetime | None = None
        self.forecast: dict[str, Series] = {}

    def follow_forecast(self, view: AgentView) -> None:
        if view.planned is None or (made := view.planned.forecast).start == self._start:
            return
        rows = {"pv": made.pv_kw, "load": made.load_kw}
        rows["pv_low"], rows["pv_high"] = made.band(BAND_LEVEL, "pv")
        rows["load_low"], rows["load_high"] = made.band(BAND_LEVEL, "load")
        start, end = made.start - LOOK_BACK, made.start + len(made.pv_kw) * SLOT
        merged = {}
        for name, power_kw in rows.items():
            values = Series(made.start, power_kw).window(start, end).values
            if old := self.forecast.get(name):
                begun = old.window(start, made.start + SLOT).window(start, end).values
                values = first_known(begun, values)
            merged[name] = Series(start, values)
        self.forecast, self._start = merged, made.start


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
    pool = {"promised": Series(start, np.array(promised_kw))}
    if offer := view.offer:
        pool["up"] = Series(offer.start, np.array([each.up.power_kw[-1] for each in offer.slots]))
        down_kw = [each.down.power_kw[-1] for each in offer.slots]
        pool["down"] = Series(offer.start, np.array(down_kw))
    return {
        "start": start.isoformat(),
        "band_level": BAND_LEVEL,
        "measured": lists(measured),
        "forecast": lists(outlook.forecast),
        "plan": lists(_planned(view.schedule)),
        "pool": lists(pool),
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
