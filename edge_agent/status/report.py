"""The agent's view as plain JSON values, and whether the agent does its job."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any

from edge_agent.agent.view import AgentView, LoadView
from edge_agent.control.reasons import wording
from edge_agent.feeds.service import Feeds
from edge_agent.pool.ledger import Ledger
from edge_agent.pool.link import PoolLink
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from edge_agent.storage.damage import files_set_aside
from edge_agent.texts.text import Text

# As long as systemd's watchdog waits, and three of the slowest cycles.
STALLED_AFTER_S = 30.0


def report_status(
    site: Site, view: AgentView, link: PoolLink | None, feeds: Feeds
) -> dict[str, Any]:
    situation = view.situation
    pool = site.pool and {
        "broker": site.pool.address,
        # A simulation may have no link.
        "connected": link and link.connected,
        "offering": link.is_offering if link else view.offer is not None,
        "opt_out": view.opt_out,
        "reserve_pct": view.reserve_pct,
    }
    commands = asdict(view.commands)
    reasons = commands.pop("reasons")
    return {
        "running": True,
        "home": site.home.id,
        "time": _stamp(view.now),
        "read_only": site.control.read_only,
        "flows": situation and _flows(situation),
        "commands": commands,
        "reasons": {key: {"code": code, "text": wording(code)} for key, code in reasons.items()},
        "devices": {name: asdict(health) for name, health in view.devices.items()},
        "limits": situation and asdict(situation.limits),
        **view.load_status,
        "loads": {name: _load(load) for name, load in view.loads.items()},
        "plan": _plan(view),
        "commitments": _commitments(view.ledger, view.now),
        "pool": pool,
        "feeds": feeds.status(),
        "trouble": view.trouble,
        "set_aside": [str(path) for path in files_set_aside(site.home.state_dir)],
    }


def _flows(situation: Situation) -> dict[str, Any]:
    snapshot = situation.snapshot
    grid, battery, boxes = snapshot.grid, snapshot.battery, snapshot.wallboxes
    return {
        "grid_kw": grid and grid.power_kw,
        "grid_current_a": grid and grid.phase_current_a,
        "meter_frozen": situation.meter_is_frozen,
        "pv_kw": dict(snapshot.pv_kw),
        "battery_kw": battery and battery.power_kw,
        "battery_soc_pct": battery and battery.soc_pct,
        "wallbox_kw": {name: box and box.power_kw for name, box in boxes.items()},
        "wallbox_state": {name: box and box.state.name.lower() for name, box in boxes.items()},
    }


def _load(load: LoadView) -> dict[str, Any]:
    facts = [
        {"id": fact.id, "label": fact.label, "value": fact.shown, "unit": fact.unit}
        for fact in load.facts
        if not fact.is_button
    ]
    return {"kind": load.kind, "power_kw": load.power_kw, "facts": facts}


def _plan(view: AgentView) -> dict[str, Any]:
    if (planned := view.planned) is None or view.situation is None:
        return {}
    return {
        "age_s": round((view.now - planned.situation.now).total_seconds()),
        "is_up_to_date": planned.situation.outline == view.situation.outline,
        "steps": [
            {"start": step.start.isoformat(), "end": step.end.isoformat(), "reason": step.reason}
            for step in planned.explanation.steps
        ],
        "warnings": planned.explanation.warnings,
        "price_note": planned.price_note,
    }


def _commitments(ledger: Ledger, now: datetime) -> list[dict[str, Any]]:
    return [
        {
            "request_id": request_id,
            "start": _stamp(promise.start),
            "end": _stamp(promise.end),
            "share_kw": promise.share_kw,
        }
        for request_id, promise in ledger.promises.items()
        if promise.end > now and any(promise.share_kw)
    ]


def _stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def faults(cycle_age_s: float | None, flows: Mapping[str, Any] | None) -> list[str]:
    """Only what stops all control. A lost wallbox or pool is no reason to restart the agent."""
    if cycle_age_s is None or flows is None:
        return [Text("agent.not_started")]
    if cycle_age_s > STALLED_AFTER_S:
        return [Text("agent.stalled", seconds=cycle_age_s)]
    if flows.get("meter_frozen"):
        return [Text("agent.frozen_meter")]
    return [Text("agent.no_meter")] if flows["grid_kw"] is None else []
