"""The class as a user's own test suite calls it."""

import json
import logging
import os
from datetime import timedelta

import pytest
from pytest import approx

from edge_agent.agent.planning_cycle import PlanningCycle
from edge_agent.cli import main as edge_agent
from edge_agent.control.controller import Controller
from edge_agent.devices.modbus.device import Device
from edge_agent.planning.problem import PlanningError
from flex_support.errors import InputError
from home_sim.bench import Bench, ExpectationError
from tests.home_sim.bench.short import NO_BATTERY, START, after, charge, short_bench

SEPARATE_METER = {"meter": "eastron-sdm630"}


def test_a_test_steps_reads_and_is_told_what_failed():
    with short_bench(2, setup=NO_BATTERY, title="Oven") as bench:
        bench.event("load", at="17:01", kw=3)
        bench.run_until("17:01")
        assert bench.end - bench.now == timedelta(minutes=1)
        assert bench.read().grid_kw == approx(3)
        bench.expect("grid_kw", to="17:01", max=0)
        bench.run().assert_passed()
        bench.expect("grid_kw", from_="17:01", max=2, name="under 2 kW")
        with pytest.raises(ExpectationError, match="Oven failed:\nunder 2 kW: grid_kw was 3"):
            bench.run().assert_passed()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda bench: bench.run_for(61), "raise hours"),
        (lambda bench: bench.run_for(-1), "run_for: give seconds"),
        (lambda bench: bench.run_for(float("nan")), "run_for: give seconds"),
        (lambda bench: bench.run_for(timedelta(seconds=1)), "run_for: give seconds"),
        (lambda bench: bench.run_until("noon"), "run_until: should be a time"),
        (lambda bench: bench.read(2), "there is no home 2"),
        (lambda bench: bench.event("load", kW=1), "event load: kW: unknown key"),
        (lambda bench: bench.event("prices", spot=[1]), r"\[site.tariff.spot\]"),
        (lambda bench: bench.event("request", from_="17:15", to="17:30", power_kw=1), "no pool"),
        (lambda bench: (bench.close(), bench.run()), "the bench is closed"),
    ],
)
def test_misuse_is_named(misuse, message):
    with short_bench(1) as bench, pytest.raises(InputError, match=message):
        misuse(bench)


def test_stepping_beside_another_bench_changes_no_trace_and_the_seed_does():
    keys = {"start": START, "hours": 0.02, "event": [{"at": "17:00:05", "kind": "plug_in"}]}
    with Bench(**keys) as bench:
        at_once = bench.run()
    with Bench(**keys) as bench, Bench(**keys, seed=2) as other:
        for _ in range(10):
            bench.run_for(7)
            other.run_for(3)
        stepped, reseeded = bench.run(), other.run()
    assert stepped.log == at_once.log
    assert stepped.trace["battery_kw"].tolist() == at_once.trace["battery_kw"].tolist()
    assert reseeded.trace["battery_kw"].tolist() != at_once.trace["battery_kw"].tolist()


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_nothing_stays_open(transport):
    def play():
        with short_bench(0.5, setup={"transport": transport}, site={"pool": {}}) as bench:
            bench.event("kill", at="17:00:05", down_s=1)
            bench.event("restart", at="17:00:15", down_s=1)
            bench.run()
        return len(os.listdir("/proc/self/fd"))  # noqa: PTH208

    assert play() >= play()


def test_each_home_has_its_own_setup_and_site():
    homes = [{}, {"setup": {"wallbox_max_a": 10}}, {"site": {"wallbox": {"max_current_a": 8}}}]
    with short_bench(home=homes, setup=NO_BATTERY) as bench:
        charge(bench)
        assert [bench.read(home).car_a for home in (1, 2, 3)] == [16, 10, 8]


@pytest.mark.parametrize(("owner", "method"), [(Controller, "decide"), (Device, "update")])
@pytest.mark.parametrize("level", [logging.INFO, logging.CRITICAL])
def test_an_exception_in_the_agent_fails_the_run_at_any_log_level(
    monkeypatch, owner, method, level
):
    with short_bench(0.2, log_level=level) as bench:
        bench.run_for(5)
        monkeypatch.setattr(owner, method, lambda *_, **__: 1 / 0)
        result = bench.run()
    assert not result.passed
    assert "ZeroDivisionError" in result.checks[-1].detail


def test_a_plan_that_fails_without_a_traceback_fails_the_run(monkeypatch):
    def fail(*_):
        raise PlanningError("no plan")

    monkeypatch.setattr(PlanningCycle, "plan", fail)
    with short_bench(0.2) as bench:
        [failed] = [check for check in bench.run().checks if not check.passed]
    assert failed.detail.endswith("planning failed: no plan")


def test_the_log_goes_to_the_result_alone(caplog):
    with short_bench(0.2) as bench:
        bench.event("load", at="17:00:07", kw=1)
        assert "2026-11-10 17:00:07 bench INFO load kw=1.0" in bench.run().log
    assert caplog.messages == []
    logging.getLogger("edge_agent").warning("afterwards")
    assert caplog.messages == ["afterwards"]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"start": "2026-06-21T12:00:00+10:00"}, ["start"]),
        ({"start": "2026-06-21T12:00:00Z"}, []),
        ({"site": {"home": {"latitude": -33.9}}}, ["site.home"]),
        ({"site": {"grid": {"fuse_a": 16}}}, ["site.grid.fuse_a"]),
    ],
)
def test_what_the_physics_does_not_follow_is_a_caveat(keys, named):
    with short_bench(0.1, **keys) as bench:
        assert [line.partition(":")[0] for line in bench.run().caveats] == named


def test_feeds_that_the_bench_does_not_fetch_are_caveats():
    site = {"weather": {"file": "own.csv"}, "tariff": {"spot": {}}}
    with short_bench(0.1, site=site) as bench:
        named = [line.partition(":")[0] for line in bench.run().caveats]
        assert named == ["site.weather", "site.tariff.spot"]
        bench.event("prices", spot=[0.1])
        assert len(bench.run().caveats) == 1


def test_a_refused_scenario_leaves_the_kept_folder_ready_for_the_next_try(tmp_path):
    with pytest.raises(InputError, match="reserve"):
        short_bench(keep=tmp_path, site={"battery": {"reserve": 1}})
    short_bench(keep=tmp_path).close()
    with pytest.raises(InputError, match="is not empty"):
        short_bench(keep=tmp_path)
    assert (tmp_path / "home-1" / "site.toml").is_file()


def triggers(result):
    return [path.name.partition("Z-")[2].partition(".")[0] for path in result.records]


def test_records_of_a_fault_and_a_request_outlast_a_kill_and_replay_alike(tmp_path, capsys):
    with short_bench(3, keep=tmp_path, setup=SEPARATE_METER | {"fuse_a": 20}) as bench:
        charge(bench)
        bench.event("fault", fault="silence", device="meter", for_s=20)
        bench.event("load", at="17:01:30", kw=3, phase=1)
        assert after(bench, 90).car_a < 16
        bench.event("record")
        bench.event("kill")
        result = bench.run()
    assert triggers(result) == ["device_fault", "request"]
    for path in result.records:
        assert edge_agent(["record", str(path), "--json"]) == 0
        summary = json.loads(capsys.readouterr().out)
        assert summary["cycles"] > 100
    other = tmp_path / "home-1" / "site.toml"
    other.write_text(other.read_text().replace("fuse_a = 20.0", "fuse_a = 63"))
    assert edge_agent(["record", str(result.records[1]), "--config", str(other)]) == 1


def test_a_fault_in_the_last_minute_has_its_record_too():
    with short_bench(0.5, setup=SEPARATE_METER) as bench:
        bench.event("fault", at="17:00:05", fault="silence", device="meter")
        assert triggers(bench.run()) == ["device_fault"]


def test_a_record_past_the_budget_or_without_an_agent_is_only_a_warning():
    with short_bench(0.2) as bench:
        bench.run_for(2)
        for _ in range(11):
            bench.event("record")
        bench.event("kill", down_s=1)
        bench.event("record")
        result = bench.run()
    assert result.passed
    assert triggers(result) == ["request"] * 10
    assert sum("no flight record was saved" in line for line in result.log) == 1
    assert sum("the record is lost" in line for line in result.log) == 1
