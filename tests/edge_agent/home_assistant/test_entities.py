"""The rules are those of Home Assistant's pages on MQTT discovery and on each platform."""

import json
import re
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from edge_agent.agent.agent import Agent
from edge_agent.devices.joined import open_plant
from edge_agent.devices.readings import Health
from edge_agent.home_assistant.bridge import setting_commands
from edge_agent.home_assistant.discovery import discovery_message
from edge_agent.home_assistant.state import home_state
from edge_agent.site.mqtt import HomeBroker
from flex_support.clock import SystemClock
from flex_support.errors import InputError
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario
from tests.support.sites import site

BROKER = HomeBroker(url="mqtt://127.0.0.1", discovery_prefix="ha")
UNITS = {"power": "kW", "energy": "kWh", "battery": "%"}


def discovery(folder, **changes):
    home, clock = site(home={"id": "no.7", "state_dir": folder}, **changes), SystemClock()
    with (
        closing(open_plant(home, clock, background=False)) as plant,
        closing(Agent(home, plant, clock, None)) as agent,
    ):
        topic, payload = discovery_message(home, BROKER, agent.view().loads)
    return topic, json.loads(payload)


def shown(entity, state):
    for key in re.findall(r"\['([^']+)'\]", entity["value_template"]):
        state = state[key]
    return state


def test_the_message_keeps_the_rules_whatever_the_names(tmp_path):
    box = {"profile": "alfen-eve", "address": "tcp://127.0.0.1:2"}
    names = ["a.b", "a_b", "a-b", "a_-b", "items"]
    boxes = [{**box, "name": name} for name in names]
    topic, message = discovery(tmp_path, wallbox=boxes)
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


def test_only_what_the_home_has_is_announced(tmp_path):
    found = discovery(tmp_path, battery=None, inverter=None, wallbox=None)[1]["components"]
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
        _, payload = discovery_message(rig.site, BROKER, rig.agent.view().loads)
        found, commands = json.loads(payload)["components"], setting_commands(rig.agent.loads)

        def states(health=None):
            state = home_state(rig.site, replace(rig.agent.view(), devices=health or {}), {}, "en")
            return {key: shown(each, state) for key, each in found.items() if "now" not in key}

        def send(control, text):
            commands[f"wallbox/wallbox/{control}/set"](text.encode())

        numbers = [key for key, each in found.items() if "state_class" in each]
        assert {states()[key] for key in [*numbers, "plan"]} == {None}

        send("energy", "7.5")
        send("departure", "6:30")
        assert states()["wallbox_wallbox_energy_kwh"] == 7.5
        rig.run(MINUTE)
        stay = rig.stays["wallbox"]
        assert (stay.mode, stay.energy_kwh) == ("by", 7.5)
        assert states()["wallbox_wallbox_departure"] == "06:30"
        assert states()["load_kw"] == pytest.approx(rig.home.load_kw, abs=0.05)
        assert states()["plan"] and states()["buy_price"] > 0

        send("energy", "9")
        rig.run(timedelta(seconds=20))
        changed = rig.stays["wallbox"]
        assert (changed.mode, changed.departure, changed.energy_kwh) == ("by", stay.departure, 9)
        for control, text in [("energy", "nan"), ("energy", "x"), ("mode", "x"), ("departure", "")]:
            with pytest.raises(InputError):
                send(control, text)

        faulty = states({"meter": Health("p", None, "silent " * 60)})
        assert faulty["problem"] and faulty["problems"].startswith("meter: silent")
        assert len(faulty["problems"]) == 255
