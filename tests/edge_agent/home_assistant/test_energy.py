import json

import pytest

from edge_agent.devices.readings import (
    BatteryReading,
    GridReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.home_assistant.energy import EnergyCounters


def home(grid_kw, battery_kw=0.0):
    return Snapshot(
        GridReading(grid_kw, 0),
        {"east": 3.0, "west": None},
        BatteryReading(battery_kw, 50),
        {"garage": WallboxReading(PlugState.CHARGING, 11), "silent": None},
    )


def count_an_hour(counters, snapshot, from_s=0):
    for now_s in range(from_s, from_s + 3601, 10):
        counters.add(now_s, snapshot)


def test_each_direction_has_its_counter_and_gaps_add_nothing(tmp_path):
    counters = EnergyCounters(tmp_path)
    count_an_hour(counters, home(2, battery_kw=-1))
    count_an_hour(counters, Snapshot(None), 3610)
    count_an_hour(counters, home(-4, battery_kw=5), 7220)
    counters.add(20_000, home(-4))
    counters.save()
    assert counters.saved_kwh == pytest.approx(
        {"grid_import": 2, "grid_export": 4, "battery_charge": 5, "battery_discharge": 1}
        | {"pv": 6, "wallbox/garage": 22}
    )


def test_what_was_shown_survives_a_kill_and_a_failing_disk(tmp_path, caplog):
    counters = EnergyCounters(tmp_path)
    count_an_hour(counters, home(2))
    counters.save()
    count_an_hour(counters, home(2), 3600)
    (tmp_path / "energy.json.new").mkdir()
    counters.save()
    counters.save()
    assert len(caplog.records) == 1
    assert counters.saved_kwh["grid_import"] == pytest.approx(2)
    assert EnergyCounters(tmp_path).saved_kwh == counters.saved_kwh
    (tmp_path / "energy.json.new").rmdir()
    counters.save()
    assert EnergyCounters(tmp_path).saved_kwh["grid_import"] == pytest.approx(4)


@pytest.mark.parametrize("content", ["", "[]", '{"version": 1, "kwh": {"pv": -1}}'])
def test_a_damaged_file_is_set_aside(tmp_path, content):
    (tmp_path / "energy.json").write_text(content)
    assert EnergyCounters(tmp_path).saved_kwh == {}
    assert (tmp_path / "energy.json.damaged-1").read_text() == content


def test_a_newer_file_is_left_alone(tmp_path):
    (tmp_path / "energy.json").write_text('{"version": 2}')
    counters = EnergyCounters(tmp_path)
    count_an_hour(counters, home(2))
    counters.save()
    assert counters.saved_kwh == {}
    assert json.loads((tmp_path / "energy.json").read_text()) == {"version": 2}
