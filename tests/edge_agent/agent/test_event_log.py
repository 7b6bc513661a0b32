import logging
import re

import pytest

from edge_agent.agent.event_log import EventLog
from home_sim.setup import Setup
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario


@pytest.fixture
def charging(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    scenario = flat_scenario(cars=[(MINUTE, 2 * HOUR, 100)])
    hurried = {"departure": "12:30", "energy_kwh": 50}
    with Rig(tmp_path, scenario, setup=Setup(battery=False, fuse_a=25), wallbox=hurried) as rig:
        rig.run(2 * MINUTE)
        yield rig


def told(caplog):
    records = [*caplog.get_records("setup"), *caplog.records]
    return [each.message for each in records if each.name.endswith("event_log")]


def test_a_stay_and_the_limit_that_binds(charging, caplog):
    for load_kw in (3, 6, 0):
        charging.home.extra_phase_kw[1] = load_kw
        charging.run(3 * MINUTE)
    charging.home.wallbox.car = None
    charging.run(MINUTE)
    limited = [line for line in told(caplog) if ": limited;" in line]
    assert len(limited) == 1 and limited[0].endswith(" A, because of the main fuse on L2")
    assert [line for line in told(caplog) if line not in limited] == [
        "wallbox: a car is plugged in",
        "wallbox: starts at 16.0 A, because only full power meets the departure",
        "wallbox: pauses, because of the main fuse on L2",
        "wallbox: starts at 16.0 A, because only full power meets the departure",
        "wallbox: no longer limited; now 16.0 A, because only full power meets the departure",
        "wallbox: a car has left",
        "wallbox: pauses, because the wallbox sees no car",
    ]


def test_a_limit_that_lasts_is_logged_after_a_flicker(charging, caplog):
    for turn in range(13):
        charging.home.extra_phase_kw[0] = 0 if turn % 2 else 3
        charging.run(MINUTE / 3)
    charging.run(MINUTE)
    assert "wallbox: limited" in [line for line in told(caplog) if "limited" in line][-1]


def test_a_flickering_limit_gets_few_lines_and_the_last_is_true(charging, caplog):
    for turn in range(60):
        charging.home.extra_phase_kw[0] = 0 if turn % 2 else 3
        charging.run(MINUTE / 3)
    charging.run(11 * MINUTE)
    lines = [line for line in told(caplog) if "limited" in line]
    assert 6 <= len(lines) <= 9
    assert "no longer limited" in lines[-1] and any("(the last of " in line for line in lines)


def test_a_fault_of_the_log_leaves_control_alone(charging, caplog, monkeypatch):
    monkeypatch.setattr(EventLog, "add", lambda *_: 1 / 0)
    charging.home.extra_phase_kw[1] = 3
    charging.run(MINUTE)
    assert 23 < max(charging.home.grid_phase_a) <= 25
    assert "the log of changes has failed" in caplog.messages


def test_a_limit_is_not_given_as_the_cause_of_a_start(charging, caplog):
    for load_kw in (6, 3):
        charging.home.extra_phase_kw[1] = load_kw
        charging.run(4 * MINUTE)
    assert re.fullmatch(r"wallbox: starts at 1\d\.\d A", told(caplog)[-1])
