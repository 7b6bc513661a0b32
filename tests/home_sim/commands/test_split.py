import json
from dataclasses import replace
from typing import get_args

import pytest

from edge_agent.days.file import load_day
from edge_agent.planning.planner import make_plan
from flex_protocol.fields import Policy
from home_sim.cli import main
from home_sim.commands.split import POLICIES
from tests.support.checker import faults
from tests.support.small_homes import battery, car, home

WINDOW = range(2, 6)
STAY = {"arrival_slot": 1, "departure_slot": 11, "min_kw": 4.3, "max_kw": 11, "required_kwh": 5}
HOMES = {
    "full": home(12, slot_minutes=15, load_kw=[1] * 12, battery=battery(initial_kwh=4)),
    "both": home(12, slot_minutes=15, battery=battery(initial_kwh=1), evs=[car(**STAY)]),
    "car": home(12, slot_minutes=15, pv_kw=[0, 3, 5, 2] * 3, evs=[car(**STAY)]),
}


@pytest.fixture
def paths(tmp_path):
    for name, day in HOMES.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({"start": "2026-06-01T00:00Z"} | day))
    return [tmp_path / f"{name}.json" for name in HOMES]


def command(paths, power_kw, *more):
    window = ["--start-slot", str(WINDOW.start), "--slots", str(len(WINDOW))]
    return main(["split", *map(str, paths), *window, f"--power-kw={power_kw}", *more])


def split(paths, capsys, power_kw, policy):
    assert command(paths, power_kw, "--policy", policy, "--json") == 0
    return json.loads(capsys.readouterr().out)


def faults_with_share(path, result):
    pairs = zip(WINDOW, result["shares_kw"][path.stem], strict=True)
    committed = {t: result["baseline_kw"][path.stem][t] - kw for t, kw in pairs}
    plan = make_plan(replace(load_day(path).problem, committed_grid_kw=committed))
    lists = {key: getattr(plan, key).tolist() for key in ("grid_kw", "battery_kw")}
    lists["ev_kw"] = [list(powers) for powers in plan.ev_kw]
    return faults(HOMES[path.stem] | {"committed": committed}, lists, lifted=range(12))


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("policy", get_args(Policy))
def test_up_to_the_available_power_every_home_can_hold_its_share(paths, capsys, policy, sign):
    refused = split(paths, capsys, sign * 500, policy)
    assert refused["status"] == "refused"
    assert not any(map(any, refused["shares_kw"].values()))
    assert sign * refused["available_kw"] > 1
    for part in (0.4, 0.99, 1):
        power_kw = round(part * refused["available_kw"], 3)
        result = split(paths, capsys, power_kw, policy)
        assert result["status"] == "accepted"
        by_slot = zip(*result["shares_kw"].values(), strict=True)
        assert list(map(sum, by_slot)) == pytest.approx([power_kw] * len(WINDOW))
        assert [faults_with_share(path, result) for path in paths] == [set()] * len(paths)


def test_the_summary_names_the_answer_and_each_home(paths, capsys):
    assert command(paths, 1) == 0
    text = capsys.readouterr().out
    assert text.startswith("Accepted: 1 kW in slots 2 to 5")
    assert all(name in text for name in HOMES)
    assert POLICIES.split(", ") == list(get_args(Policy))


@pytest.mark.parametrize(
    ("power_kw", "more", "cause"),
    [
        ("nan", [], "--power-kw"),
        (1, ["--policy", "best"], "--policy"),
        (1, ["--slots", "0"], "--slots"),
        (1, ["--start-slot", "-1"], "--start-slot"),
        (1, ["--start-slot", "10"], "full.json: pv_kw"),
    ],
)
def test_bad_input_is_named(paths, capsys, power_kw, more, cause):
    assert command(paths, power_kw, *more) == 2
    output = capsys.readouterr()
    assert (output.out, cause in output.err) == ("", True)
