"""The running agent's state as plain JSON values. It takes no lock that the cycle needs."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime, tzinfo
from typing import Any

from edge_agent.agent.agent import Agent
from edge_agent.devices.readings import Plant, Snapshot
from edge_agent.feeds.service import Feeds
from edge_agent.loads.car.stays import Stay
from edge_agent.pool.ledger import Ledger
from edge_agent.pool.link import PoolLink
from edge_agent.site.file import Site
from edge_agent.storage.damage import files_set_aside
from flex_support.clock import Clock

# As long as systemd's watchdog waits, and three of the slowest cycles.
STALLED_AFTER_S = 30.0


def report_status(
    site: Site, agent: Agent, plant: Plant, link: PoolLink | None, feeds: Feeds, clock: Clock
) -> dict[str, Any]:
    situation, planning, now = agent.situation, agent.planning, clock.now()
    pool = None
    if site.pool and link:
        pool = {
            "broker": site.pool.address,
            "connected": link.connected,
            "offering": link.is_offering,
            "opt_out": planning.choices.opt_out,
            "reserve_pct": planning.choices.reserve_pct,
        }
    return {
        "running": True,
        "home": site.home.id,
        "time": _stamp(now),
        "read_only": site.control.read_only,
        "flows": situation and _flows(situation.snapshot),
        "commands": asdict(agent.commands),
        "devices": {name: asdict(health) for name, health in plant.health().items()},
        "limits": situation and asdict(situation.limits),
        "cars": _cars(situation.stays if situation else {}, site.home.timezone),
        "plan": _plan(agent, now),
        "commitments": _commitments(planning.promises.ledger, now),
        "pool": pool,
        "feeds": feeds.status(),
        "trouble": agent.trouble,
        "set_aside": [str(path) for path in files_set_aside(site.home.state_dir)],
    }


def _flows(snapshot: Snapshot) -> dict[str, Any]:
    grid, battery, boxes = snapshot.grid, snapshot.battery, snapshot.wallboxes
    return {
        "grid_kw": grid and grid.power_kw,
        "grid_current_a": grid and grid.phase_current_a,
        "pv_kw": dict(snapshot.pv_kw),
        "battery_kw": battery and battery.power_kw,
        "battery_soc_pct": battery and battery.soc_pct,
        "wallbox_kw": {name: box and box.power_kw for name, box in boxes.items()},
        "wallbox_state": {name: box and box.state.name.lower() for name, box in boxes.items()},
    }


def _cars(stays: Mapping[str, Stay], zone: tzinfo) -> dict[str, Any]:
    return {
        name: {
            "mode": stay.mode,
            "departure": stay.departure.astimezone(zone).isoformat(),
            "energy_kwh": None if stay.until_full else stay.energy_kwh,
            "charged_kwh": round(stay.charged_kwh, 2),
            "is_full": stay.is_full,
        }
        for name, stay in stays.items()
    }


def _plan(agent: Agent, now: datetime) -> dict[str, Any]:
    planned_for, explanation = agent.planning.planned_for, agent.planning.explanation
    if planned_for is None or explanation is None or agent.situation is None:
        return {}
    return {
        "age_s": round((now - planned_for.now).total_seconds()),
        "is_up_to_date": planned_for.outline == agent.situation.outline,
        "steps": [
            {"start": step.start.isoformat(), "end": step.end.isoformat(), "reason": step.reason}
            for step in explanation.steps
        ],
        "warnings": explanation.warnings,
        "price_note": agent.planning.price_note,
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
        return ["the control cycle has not run yet"]
    if cycle_age_s > STALLED_AFTER_S:
        return [f"the control cycle has stalled for {cycle_age_s:.0f} s"]
    return ["the meter does not answer"] if flows["grid_kw"] is None else []
