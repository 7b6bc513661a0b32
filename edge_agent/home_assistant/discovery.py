"""The message from which Home Assistant builds the device and its entities."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, get_args

from edge_agent.home_assistant import state
from edge_agent.home_assistant.controls import control_topic
from edge_agent.home_assistant.home_broker import AVAILABILITY, topic_root
from edge_agent.loads.car import wishes
from edge_agent.pool import consent as choices
from edge_agent.site.file import Site

_Entity = dict[str, Any]


def _sensor(device_class: str, unit: str, digits: int, state_class: str = "measurement") -> _Entity:
    return {
        "platform": "sensor",
        "device_class": device_class,
        "unit_of_measurement": unit,
        "state_class": state_class,
        "suggested_display_precision": digits,
    }


_POWER = _sensor("power", "kW", 2)
_ENERGY = _sensor("energy", "kWh", 2, "total_increasing")
_TEXT = {"platform": "sensor"}
_ON_OFF = "{{{{ 'ON' if value_json['{}'] else 'OFF' }}}}"


def discovery_message(site: Site, prefix: str) -> tuple[str, bytes]:
    """Its topic and payload."""
    device_id, root = f"flex-gateway-{_as_id(site.home.id)}", topic_root(site.home.id)
    entities = dict(_home_entities(site, root))
    for box in site.wallboxes:
        for key, entity in _wallbox_entities(box.name, root):
            entities[f"wallbox_{_as_id(box.name)}_{key}"] = entity
    release = version("flex-gateway")
    payload = {
        "device": {
            "identifiers": [device_id],
            "name": f"Gateway {site.home.id}",
            "model": "flex-gateway",
            "sw_version": release,
        },
        "origin": {"name": "flex-gateway", "sw_version": release},
        "availability_topic": root + AVAILABILITY,
        "state_topic": root + state.TOPIC,
        "qos": 1,
        "components": {
            key: {**entity, "unique_id": f"{device_id}_{key}"} for key, entity in entities.items()
        },
    }
    return f"{prefix}/device/{device_id}/config", json.dumps(payload).encode()


def _home_entities(site: Site, root: str) -> Iterator[tuple[str, _Entity]]:
    # Only the markets' currency is known; the sign stands for any other.
    price = {"unit_of_measurement": "EUR/kWh" if site.tariff.spot else "¤/kWh"}
    sensors = {
        "grid_kw": ("Grid power", _POWER),
        "load_kw": ("Household power", _POWER),
        "grid_import_kwh": ("Grid import", _ENERGY),
        "grid_export_kwh": ("Grid export", _ENERGY),
        "plan": ("Plan", _TEXT),
        "buy_price": ("Buying price", {**_TEXT, **price, "state_class": "measurement"}),
        "problems": ("Problem details", {**_TEXT, "entity_category": "diagnostic"}),
    }
    if site.inverters:
        sensors |= {"pv_kw": ("PV power", _POWER), "pv_kwh": ("PV energy", _ENERGY)}
    if site.battery:
        sensors |= {
            "battery_kw": ("Battery power", _POWER),
            "battery_soc_pct": ("State of charge", _sensor("battery", "%", 0)),
            "battery_charge_kwh": ("Battery in", _ENERGY),
            "battery_discharge_kwh": ("Battery out", _ENERGY),
        }
    for key, (name, kind) in sensors.items():
        yield key, {**kind, "name": name, "value_template": _template(key)}
    problem = {"platform": "binary_sensor", "name": "Problem", "device_class": "problem"}
    yield "problem", {**problem, "value_template": _ON_OFF.format("problem")}
    if site.pool:
        switch = {
            "platform": "switch",
            "name": "Pool opt-out",
            "command_topic": root + choices.TOPIC,
            "payload_on": json.dumps({"opt_out": True}),
            "payload_off": json.dumps({"opt_out": False}),
            "state_on": "ON",
            "state_off": "OFF",
        }
        yield "pool_opt_out", {**switch, "value_template": _ON_OFF.format("pool_opt_out")}


def _wallbox_entities(box: str, root: str) -> Iterator[tuple[str, _Entity]]:
    def control(platform: str, name: str, **options: object) -> _Entity:
        return {"platform": platform, "command_topic": root + control_topic(box, name), **options}

    amount = {"min": 0, "max": 200, "step": 0.5, "mode": "box", "unit_of_measurement": "kWh"}
    entities = {
        "power_kw": ("power", _POWER),
        "total_kwh": ("energy", _ENERGY),
        "mode": ("charging mode", control("select", "mode", options=get_args(wishes.Mode))),
        "departure": ("departure", control("text", "departure", pattern=r"^\d?\d:\d\d$")),
        "energy_kwh": ("energy wanted", control("number", "energy", **amount)),
    }
    for key, (name, kind) in entities.items():
        template = _template("wallboxes", box, key)
        yield key, {**kind, "name": f"{box} {name}", "value_template": template}
    button = {"platform": "button", "name": f"{box} charge now"}
    wish = json.dumps({"mode": "now", "wallbox": box})
    yield "now", {**button, "command_topic": root + wishes.TOPIC, "payload_press": wish}


def _template(*keys: str) -> str:
    """Subscripts, since after a dot a name such as `box-1` or `items` would be code."""
    return "{{ value_json" + "".join(f"[{key!r}]" for key in keys) + " }}"


def _as_id(name: str) -> str:
    """An id may hold no dot, and two names must never give the same one."""
    return name.replace("_", "__").replace(".", "_-")
