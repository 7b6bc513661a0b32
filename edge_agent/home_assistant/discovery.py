"""The message from which Home Assistant builds the device and its entities."""

import json
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from edge_agent.agent.view import LoadView
from edge_agent.home_assistant import state
from edge_agent.home_assistant.home_broker import AVAILABILITY, topic_root
from edge_agent.loads.load import Setting
from edge_agent.pool import consent as choices
from edge_agent.site.file import Site
from edge_agent.site.mqtt import HomeBroker
from edge_agent.texts.text import Text, best_language, worded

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


def control_topic(name: str, setting: str, kind: str = "car") -> str:
    return f"{state.group_of(kind)[0]}/{name}/{setting}/set"


def discovery_message(
    site: Site, broker: HomeBroker, loads: Mapping[str, LoadView]
) -> tuple[str, bytes]:
    """Its topic and payload."""
    device_id, root = f"flex-gateway-{_as_id(site.home.id)}", topic_root(site.home.id)
    entities = dict(_home_entities(site, root))
    for name, load in loads.items():
        for key, label, entity in _load_entities(name, load, root):
            entity["name"] = Text("entity.of_load", name=name, label=label)
            entities[f"{state.group_of(load.kind)[0]}_{_as_id(name)}_{key}"] = entity
    release = version("flex-gateway")
    payload = {
        "device": {
            "identifiers": [device_id],
            "name": Text("entity.gateway", home=site.home.id),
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
    payload = worded(payload, best_language(broker.language))
    return f"{broker.discovery_prefix}/device/{device_id}/config", json.dumps(payload).encode()


def _home_entities(site: Site, root: str) -> Iterator[tuple[str, _Entity]]:
    # Only the markets' currency is known; the sign stands for any other.
    price = {"unit_of_measurement": "EUR/kWh" if site.tariff.spot else "¤/kWh"}
    sensors = {
        "grid_kw": _POWER,
        "load_kw": _POWER,
        "grid_import_kwh": _ENERGY,
        "grid_export_kwh": _ENERGY,
        "plan": _TEXT,
        "buy_price": {**_TEXT, **price, "state_class": "measurement"},
        "problems": {**_TEXT, "entity_category": "diagnostic"},
    }
    if site.inverters:
        sensors |= {"pv_kw": _POWER, "pv_kwh": _ENERGY}
    if site.battery:
        sensors |= {
            "battery_kw": _POWER,
            "battery_soc_pct": _sensor("battery", "%", 0),
            "battery_charge_kwh": _ENERGY,
            "battery_discharge_kwh": _ENERGY,
        }
    for key, kind in sensors.items():
        yield key, {**kind, "name": Text(f"entity.{key}"), "value_template": _template(key)}
    problem = {
        "platform": "binary_sensor",
        "name": Text("entity.problem"),
        "device_class": "problem",
    }
    yield "problem", {**problem, "value_template": _ON_OFF.format("problem")}
    if site.pool:
        switch = {
            "platform": "switch",
            "name": Text("entity.pool_opt_out"),
            "command_topic": root + choices.TOPIC,
            "payload_on": json.dumps({"opt_out": True}),
            "payload_off": json.dumps({"opt_out": False}),
            "state_on": "ON",
            "state_off": "OFF",
        }
        yield "pool_opt_out", {**switch, "value_template": _ON_OFF.format("pool_opt_out")}


def _load_entities(name: str, load: LoadView, root: str) -> Iterator[tuple[str, str, _Entity]]:
    def shown(key: str) -> _Entity:
        return {"value_template": _template(state.group_of(load.kind)[1], name, key)}

    yield "power_kw", Text("entity.power"), _POWER | shown("power_kw")
    yield "total_kwh", Text("entity.energy"), _ENERGY | shown("total_kwh")
    for fact in load.facts:
        entity = _TEXT | shown(fact.id) | ({"unit_of_measurement": fact.unit} if fact.unit else {})
        if (setting := fact.setting) and setting.wish:
            entity = {"platform": "button", "payload_press": json.dumps(setting.wish)}
            entity["command_topic"] = root + setting.name
        elif setting:
            entity |= _control(setting)
            entity["command_topic"] = root + control_topic(name, setting.name, load.kind)
        yield fact.id, fact.label, entity


def _control(setting: Setting) -> _Entity:
    if setting.choices:
        return {"platform": "select", "options": setting.choices}
    if setting.numbers:
        least, most, step = setting.numbers
        return {"platform": "number", "min": least, "max": most, "step": step, "mode": "box"}
    return {"platform": "text", "pattern": setting.pattern}


def _template(*keys: str) -> str:
    """Subscripts, since after a dot a name such as `box-1` or `items` would be code."""
    return "{{ value_json" + "".join(f"[{key!r}]" for key in keys) + " }}"


def _as_id(name: str) -> str:
    """An id may hold no dot, and two names must never give the same one."""
    return name.replace("_", "__").replace(".", "_-")
