"""The rules are those of Home Assistant's pages on MQTT discovery and on each platform."""

import json
import re
from datetime import timedelta

import pytest

from edge_agent.devices.readings import Health
from edge_agent.home_assistant.controls import CarControls
from edge_agent.home_assistant.discovery import discovery_message
from edge_agent.home_assistant.state import home_state
from flex_support.errors import InputError
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario
from tests.support.sites import site

UNITS = {"power": "kW", "energy": "kWh", "battery": "%"}


def entities(of_site):
    return json.loads(discovery_message(of_site, "homeassistant")[1])["components"]


def shown(entity, state):
    for key in re.findall(r"\['([^']+)'\]", entity["value_template"]):
        state = state[key]
    return state


def test_the_message_keeps_the_rules_whatever_the_names():
    box = {"profile": "alfen-eve", "address": "tcp://127.0.0.1:2"}
    names = ["a.b", "a_b", "a-b", "a_-b", "items"]
    boxes = [{**box, "name": name} for name in names]
    topic, payload = discovery_message(site(home={"id": "no.7"}, wallbox=boxes), "ha")
    message = json.loads(payload)
    assert re.fullmatch(r"ha/device/[\w-]+/config", topic)
    assert message["device"]["identifiers"] and message["origin"]["name"]
    found = message["components"]
    assert len({entity["unique_id"] for entity in found.values()}) == 14 + 6 * len(names)
    for key, entity in found.items():
        assert re.fullmatch(r"[\w-]+", key)
        is_sensor = entity["platform"] in ("sensor", "binary_sensor")
        assert is_sensor != ("command_topic" in entity)
        if unit := UNITS.get(entity.get("device_class")):
            assert entity["unit_of_measurement"] == unit
            assert (entity["state_class"] == "total_increasing") == (unit == "kWh")


def test_only_what_the_home_has_is_announced():
    found = entities(site(battery=None, inverter=None, wallbox=None))
    assert not [key for key in found if re.match("pv|battery|wallbox|pool", key)]
    assert "grid_import_kwh" in found


@pytest.mark.parametrize(
    ("own", "pool", "is_refused"),
    [
        ("mqtt://a:b@pool.example", "mqtt://c:d@POOL.example:1883", True),
        ("mqtt://a:b@pool.example", "mqtts://a:b@pool.example", True),
        ("mqtt://a:b@home.example", "mqtt://a:b@pool.example", False),
        ("mqtt://127.0.0.1", "mqtt://127.0.0.1", False),
    ],
)
def test_the_pools_broker_is_not_the_homes(own, pool, is_refused):
    if is_refused:
        with pytest.raises(ValueError, match="this is the pool's broker"):
            site(mqtt={"url": own}, pool={"url": pool})
    else:
        assert site(mqtt={"url": own}, pool={"url": pool}).mqtt.url == own


def test_states_are_unknown_until_read_and_controls_keep_each_other(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=[(MINUTE / 2, 20 * HOUR, 40)]), step_s=10) as rig:
        controls, found = CarControls(rig.site, rig.agent, rig.clock), entities(rig.site)

        def states(health=None):
            state = home_state(rig.site, rig.agent, health or {}, {}, controls, rig.clock.now())
            return {key: shown(each, state) for key, each in found.items() if "now" not in key}

        def send(control, text):
            controls.commands[f"wallbox/wallbox/{control}/set"](text.encode())

        numbers = [key for key, each in found.items() if "state_class" in each]
        assert {states()[key] for key in [*numbers, "plan"]} == {None}

        send("energy", "7.5")
        send("departure", "6:30")
        rig.run(MINUTE, controls.after_cycle)
        stay = rig.agent.situation.stays["wallbox"]
        assert (stay.mode, stay.energy_kwh) == ("by", 7.5)
        assert states()["wallbox_wallbox_departure"] == "06:30"
        assert states()["load_kw"] == pytest.approx(rig.home.load_kw, abs=0.05)
        assert states()["plan"] and states()["buy_price"] > 0

        send("energy", "9")
        rig.run(timedelta(seconds=20), controls.after_cycle)
        changed = rig.agent.situation.stays["wallbox"]
        assert (changed.mode, changed.departure, changed.energy_kwh) == ("by", stay.departure, 9)
        for control, text in [("energy", "nan"), ("energy", "x"), ("mode", "x"), ("departure", "")]:
            with pytest.raises(InputError):
                send(control, text)

        faulty = states({"meter": Health("p", None, "silent " * 60)})
        assert faulty["problem"] and faulty["problems"].startswith("meter: silent")
        assert len(faulty["problems"]) == 255
