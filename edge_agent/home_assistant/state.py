"""The one JSON object from which every entity takes its state. Unknown is null."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from edge_agent.agent.agent import Agent
from edge_agent.devices.readings import Health, Snapshot
from edge_agent.home_assistant.controls import CarControls
from edge_agent.site.file import Site

TOPIC = "state"

_COUNTERS = ("grid_import", "grid_export", "pv", "battery_charge", "battery_discharge")
# Home Assistant refuses a longer state.
_MAX_TEXT = 255


def home_state(
    site: Site,
    agent: Agent,
    health: Mapping[str, Health],
    energy_kwh: Mapping[str, float],
    controls: CarControls,
    now: datetime,
) -> dict[str, Any]:
    snapshot = agent.situation.snapshot if agent.situation else Snapshot(None)
    problems = [f"{name}: {each.problem}" for name, each in health.items() if each.problem]
    problems += [f"{part}: {text}" for part, text in agent.trouble.items()]
    wallboxes = {}
    for box in site.wallboxes:
        reading, terms = snapshot.wallboxes.get(box.name), controls.terms(box)
        wallboxes[box.name] = {
            "power_kw": _rounded(reading.power_kw if reading else None),
            "total_kwh": _rounded(energy_kwh.get(f"wallbox/{box.name}")),
            "mode": terms.mode,
            "departure": f"{terms.departure.astimezone(site.home.timezone):%H:%M}",
            "energy_kwh": _rounded(terms.energy_kwh),
        }
    return {
        **{key: _rounded(value) for key, value in _readings(site, snapshot).items()},
        **{f"{key}_kwh": _rounded(energy_kwh.get(key)) for key in _COUNTERS},
        **_plan(agent, now),
        "problem": bool(problems),
        "problems": "; ".join(problems)[:_MAX_TEXT] or "no problems",
        "pool_opt_out": agent.planning.choices.opt_out if site.pool else None,
        "wallboxes": wallboxes,
    }


def _readings(site: Site, snapshot: Snapshot) -> dict[str, float | None]:
    grid, battery = snapshot.grid, snapshot.battery
    knows_pv = all(snapshot.pv_kw.get(each.name) is not None for each in site.inverters)
    knows_cars = all(snapshot.wallboxes.get(each.name) for each in site.wallboxes)
    knows_all = knows_pv and knows_cars and (battery or not site.battery)
    return {
        "grid_kw": grid.power_kw if grid else None,
        "pv_kw": snapshot.known_pv_kw if knows_pv and site.inverters else None,
        "load_kw": max(0.0, grid.power_kw - snapshot.devices_kw) if grid and knows_all else None,
        "battery_kw": battery.power_kw if battery else None,
        "battery_soc_pct": battery.soc_pct if battery else None,
    }


def _plan(agent: Agent, now: datetime) -> dict[str, Any]:
    schedule, explanation = agent.planning.orders.schedule, agent.planning.explanation
    if schedule is None or explanation is None or not schedule.is_current(now):
        return {"plan": None, "buy_price": None}
    reasons = (
        step.reason[:_MAX_TEXT] for step in explanation.steps if step.start <= now < step.end
    )
    price = float(schedule.problem.buy_price[schedule.index(now) or 0])
    return {"plan": next(reasons, None), "buy_price": round(price, 5)}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
