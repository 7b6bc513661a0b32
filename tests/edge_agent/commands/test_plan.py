"""`edge-agent plan`, as a person uses it."""

import json
import sys
from dataclasses import replace

import pytest

from edge_agent.cli import main
from edge_agent.planning import planner
from tests.support import checker
from tests.support.small_homes import battery, car, home, real_home


@pytest.fixture
def run(tmp_path, capsys):
    def run(day, *options):
        path = tmp_path / "day.json"
        path.write_text(json.dumps(day))
        return main(["plan", str(path), *map(str, options)]), *capsys.readouterr()

    return run


def test_battery_and_cars_may_be_absent(run):
    status, out, _ = run(home(), "--json")
    result = json.loads(out)
    assert (status, result["grid_kw"], result["ev_kw"]) == (0, [1] * 4, [])
    assert result["flex_max_kw"] == result["flex_min_kw"] == result["battery_kw"] == [0] * 4
    assert result["seconds"] > 0


def test_a_slot_may_be_written_with_a_decimal_point(run):
    status, out, _ = run(home(evs=[car(arrival_slot=3.0, required_kwh=11)]), "--json")
    assert status == 0
    assert json.loads(out)["ev_kw"][0] == pytest.approx([0, 0, 0, 11])


@pytest.mark.parametrize("seed", range(12))
def test_every_field_of_the_file_reaches_the_plan(run, seed):
    day = real_home(seed) | {"slot_minutes": 15}
    del day["committed"]
    status, out, _ = run(day, "--json")
    result = json.loads(out)
    assert status == 0
    assert checker.faults(day, result) == {(m["kind"], m["index"]) for m in result["shortfalls"]}
    assert bool(result["shortfall_messages"]) == bool(result["shortfalls"])
    assert result["bill"] == pytest.approx(checker.bill(day, result))
    assert result["objectives"][0] == pytest.approx(checker.cost(day, result), abs=1e-4)


def test_a_start_inside_a_slot_shortens_it(run):
    result = json.loads(run(home(start="2025-06-01T10:40:00+02:00"), "--json")[1])
    assert result["bill"] == pytest.approx(0.3 * (3 + 1 / 3))
    assert result["reasons"][-1]["end"] == "2025-06-01T14:00:00+02:00"


@pytest.mark.parametrize(
    ("start", "times"),
    [
        ("2025-03-30T00:00:00+01:00", ["00:00", "01:00", "03:00", "04:00"]),
        ("2025-10-25T23:00:00Z", ["01:00", "02:00 CEST", "02:00 CET", "03:00"]),
    ],
)
def test_times_follow_a_clock_change(run, start, times):
    table = run(home(start=start, timezone="Europe/Berlin"))[1].split("\n\n")[-2]
    assert [row.split("  ")[0] for row in table.splitlines()[1:]] == times


@pytest.mark.parametrize(("required_kwh", "charged_kwh"), [(0, 0), (1, 4)])
def test_a_car_of_unknown_charge_gets_its_need_without_a_shortfall(run, required_kwh, charged_kwh):
    unknown = car(required_kwh=required_kwh, initial_kwh=None, capacity_kwh=None)
    result = json.loads(run(home(evs=[unknown], buy_price=[0.1, 0.1, 0.5, 0.5]), "--json")[1])
    assert result["shortfalls"] == []
    assert charged_kwh - 1e-3 <= sum(result["ev_kw"][0]) <= charged_kwh + required_kwh + 1e-3


def test_ten_days_can_be_planned(run):
    status, out, _ = run(home(960, slot_minutes=15, battery=battery()))
    assert status == 0
    assert "06-01 00:00 to 06-11 00:00  buying what the home needs" in out


def test_the_time_limit_reaches_the_planner_and_is_reported(run, monkeypatch):
    real = planner.make_plan

    def hurried(problem, time_limit_s):
        return replace(real(problem), timed_out=time_limit_s == 2.5)

    monkeypatch.setattr(planner, "make_plan", hurried)
    assert "The time limit ended the search" in run(home(), "--time-limit", 2.5)[1]
    assert json.loads(run(home(), "--json", "--time-limit", 2.5)[1])["timed_out"]


def test_the_summary_names_the_shortfalls(run):
    limits = {"import_kw": [6, 6, 6, 0], "export_kw": 6}
    status, out, _ = run(home(evs=[car(required_kwh=30)], battery=battery(), grid=limits))
    assert status == 0
    assert "The car will be 15.0 kWh short at 04:00 because of the 0 to 6 kW limit." in out
    assert "The 0 kW import limit will be exceeded by 1.0 kWh between 03:00 and 04:00" in out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load_kw": [1, 1]}, "load_kw: has 2 values and pv_kw has 4"),
        ({"pv_kw": []}, "pv_kw: has 0 values"),
        ({"pv_kw": [0] * 2001}, "give 1 to 2000"),
        ({"pv_kw": [0, float("nan"), 0, 0]}, "pv_kw[1]: should be a finite number"),
        ({"load_kw": [1, 1, True, 1]}, "load_kw[2]: should be a valid number"),
        ({"load_kw": [1, 1, 1e30, 1]}, "load_kw[2]: should be less than"),
        ({"buy_price": True}, "buy_price: should be a valid number"),
        ({"buy_price": float("inf")}, "buy_price: should be a finite number"),
        ({"buy_price": [0.3, "0,3", 0.3, 0.3]}, "buy_price[1]: should be a valid number"),
        ({"grid": {"import_kw": [9], "export_kw": 9}}, "grid.import_kw: has 1 values"),
        ({"grid": {"import_kw": 9, "export_kw": -9}}, "grid.export_kw: should be greater"),
        ({"slot_minutes": 0}, "slot_minutes: should be greater"),
        ({"start": "2025-06-01 00:00"}, "start: write a time with its UTC offset"),
        ({"batery": battery()}, "did you mean 'battery'"),
        ({"battery": battery(efficiency=90)}, "battery.efficiency: should be less"),
        ({"battery": battery(initial_kwh=11)}, "battery: initial_kwh is 11; make it at most"),
        ({"battery": battery(grid_charging="no")}, "battery.grid_charging"),
        ({"evs": [car(departure_slot=5)]}, "evs[0].departure_slot: 5 is outside the day"),
        ({"evs": [car(arrival_slot=4)]}, "evs[0]: departure_slot is 4; make it later"),
        ({"evs": [car(arrival_slot=0.5)]}, "evs[0].arrival_slot: should be a valid integer"),
        ({"evs": [car(min_kw=12)]}, "evs[0]: min_kw is 12"),
        ({"sell_price": [0.1]}, "sell_price: has 1 values"),
        ({"grid_fee": []}, "grid_fee: has 0 values"),
        ({"curtailment": "yes"}, "curtailment: should be a valid boolean"),
        ({"timezone": "Berlin"}, "timezone: not a known time zone"),
        ({"timezone": "Europe"}, "timezone: not a known time zone"),
        ({"grid": home()["grid"] | {"dimmed_kw": [None, -1, 0, 0]}}, "grid.dimmed_kw[1]: should"),
        ({"battery": battery(power_kw=None, charge_kw=3)}, "battery: power_kw is missing"),
        ({"battery": battery(reserve_kwh=20)}, "battery: reserve_kwh is 20; make it at most"),
        ({"evs": [car(initial_kwh=None)]}, "evs[0]: initial_kwh is missing; give both"),
        ({"evs": [car(one_phase_min_kw=1.4)]}, "evs[0]: one_phase_max_kw is missing"),
        ({"evs": [car()] * 17}, "evs: has 17 cars"),
    ],
)
def test_a_bad_day_file_gets_one_message(run, change, message):
    status, out, err = run(home() | change, "--json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "day.json: " in err
    assert message in err


def test_a_chart_leaves_the_json_alone(run, tmp_path):
    status, out, _ = run(
        home(battery=battery(), evs=[car()]), "--json", "--plot", tmp_path / "a.png"
    )
    assert (status, len(json.loads(out)["ev_kw"])) == (0, 1)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"), [("a.doc", "unknown chart format"), ("no/a.png", "there is no folder")]
)
def test_a_bad_chart_path_is_refused(run, tmp_path, name, message):
    status, out, err = run(home(), "--plot", tmp_path / name)
    assert (status, out) == (2, "")
    assert message in err


def test_a_chart_without_matplotlib_names_the_extra(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = run(home(), "--plot", tmp_path / "a.png")
    assert status == 2
    assert "pip install '.[plot]'" in err
