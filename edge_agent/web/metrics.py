"""The agent's state as Prometheus gauges. An unknown reading is left out, never zero."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from flex_protocol.slots import SLOT
from flex_support.web.metrics import Metric

_Json = Mapping[str, Any]


def gauges(state: _Json) -> Iterator[Metric]:
    flows, pool = state["flows"] or {}, state["pool"] or {}
    devices_up = {name: each["problem"] is None for name, each in state["devices"].items()}
    loads_kw = {name: each["power_kw"] for name, each in state["loads"].items()}
    for name, text, samples in (
        ("healthy", "1 if /health answers 200.", not state["faults"]),
        ("cycle_age_seconds", "Since the last control cycle.", state["cycle_age_s"]),
        ("plan_age_seconds", "Since the last plan.", state["plan"].get("age_s")),
        ("troubles", "Faults of clock, disk, planning or recorder.", len(state["trouble"])),
        ("device_up", "1 if the device has no problem.", _by_device(devices_up)),
        (
            "meter_frozen",
            "1 if its values stand still.",
            flows.get("meter_frozen"),
        ),
        ("grid_watts", "Positive on import.", _scaled(flows.get("grid_kw"), 1000)),
        ("pv_watts", "PV power.", _by_device(flows.get("pv_kw", {}), 1000)),
        ("battery_watts", "Positive on charging.", _scaled(flows.get("battery_kw"), 1000)),
        ("battery_charge_ratio", "From 0 to 1.", _scaled(flows.get("battery_soc_pct"), 0.01)),
        ("wallbox_watts", "Charging power.", _by_device(flows.get("wallbox_kw", {}), 1000)),
        ("load_watts", "Of each controlled load.", _by_device(loads_kw, 1000)),
        ("pool_connected", "1 if the pool's broker is reached.", pool.get("connected")),
        ("promised_watts", "For this slot; positive lowers import.", _promised_w(state)),
    ):
        yield Metric(f"flex_gateway_{name}", text, samples)


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else round(value * factor, 4)


def _by_device(
    values: Mapping[str, float | None], factor: float = 1
) -> list[tuple[dict[str, str], float]]:
    scaled = {name: _scaled(value, factor) for name, value in values.items()}
    return [({"device": name}, value) for name, value in scaled.items() if value is not None]


def _promised_w(state: _Json) -> float:
    now, total_kw = datetime.fromisoformat(state["time"]), 0.0
    for each in state["commitments"]:
        slot = (now - datetime.fromisoformat(each["start"])) // SLOT
        total_kw += each["share_kw"][slot] if slot >= 0 else 0.0
    return round(1000 * total_kw, 1)
