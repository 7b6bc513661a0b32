"""The one JSON object from which every entity takes its state. Unknown is null."""

from collections.abc import Mapping
from typing import Any

from edge_agent.agent.view import AgentView
from edge_agent.devices.readings import Snapshot
from edge_agent.site.file import Site
from edge_agent.texts.text import Text, worded

TOPIC = "state"

_COUNTERS = ("grid_import", "grid_export", "pv", "battery_charge", "battery_discharge")
# Home Assistant refuses a longer state.
_MAX_TEXT = 255


def group_of(kind: str) -> tuple[str, str]:
    """What one load and several are called in ids and topics."""
    return ("wallbox", "wallboxes") if kind == "car" else ("load", "loads")


def home_state(
    site: Site, view: AgentView, energy_kwh: Mapping[str, float], language: str
) -> dict[str, Any]:
    troubles = [(name, each.problem) for name, each in view.devices.items() if each.problem]
    troubles += view.trouble.items()
    problems = "; ".join(f"{part}: {text}" for part, text in worded(troubles, language))
    reason, price = _plan(view)
    groups: dict[str, Any] = {"wallboxes": {}}
    for name, load in view.loads.items():
        group, plural = group_of(load.kind)
        values = {fact.id: fact.value for fact in load.facts if not fact.is_button}
        total_kwh = energy_kwh.get(f"{group}/{name}")
        values |= {"power_kw": load.power_kw, "total_kwh": total_kwh}
        groups.setdefault(plural, {})[name] = _rounded(worded(values, language))
    return {
        **_rounded(_readings(site, view)),
        **_rounded({f"{key}_kwh": energy_kwh.get(key) for key in _COUNTERS}),
        "plan": reason and worded(reason, language)[:_MAX_TEXT],
        "buy_price": price,
        "problem": bool(problems),
        "problems": problems[:_MAX_TEXT] or worded(Text("entity.no_problems"), language),
        "pool_opt_out": view.opt_out if site.pool else None,
        **groups,
    }


def _readings(site: Site, view: AgentView) -> dict[str, float | None]:
    snapshot = view.situation.snapshot if view.situation else Snapshot(None)
    grid, battery = snapshot.grid, snapshot.battery
    knows_pv = all(snapshot.pv_kw.get(each.name) is not None for each in site.inverters)
    knows_loads = all(load.power_kw is not None for load in view.loads.values())
    knows_all = knows_pv and knows_loads and (battery or not site.battery)
    return {
        "grid_kw": grid.power_kw if grid else None,
        "pv_kw": snapshot.known_pv_kw if knows_pv and site.inverters else None,
        "load_kw": max(0.0, grid.power_kw - snapshot.devices_kw) if grid and knows_all else None,
        "battery_kw": battery.power_kw if battery else None,
        "battery_soc_pct": battery.soc_pct if battery else None,
    }


def _plan(view: AgentView) -> tuple[str | None, float | None]:
    """The present reason and price."""
    planned, now = view.planned, view.now
    if planned is None or not (schedule := planned.schedule).is_current(now):
        return None, None
    reasons = (step.reason for step in planned.explanation.steps if step.start <= now < step.end)
    price = float(schedule.problem.buy_price[schedule.index(now) or 0])
    return next(reasons, None), round(price, 5)


def _rounded(values: Mapping[str, object]) -> dict[str, object]:
    return {key: round(it, 3) if isinstance(it, float) else it for key, it in values.items()}
