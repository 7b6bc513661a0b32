"""`home-sim steer` over its socket, with time in the test's hand."""

import json
import shlex
from contextlib import ExitStack
from dataclasses import replace

import pytest
from pytest import approx

from home_sim.bench.trace import sample_of
from home_sim.cli import main
from home_sim.live.loop import RealTime
from home_sim.live.steering import EVENTS, steering_requests
from home_sim.serving import serve_home
from home_sim.setup import Setup
from home_sim.steering_socket import listening


@pytest.fixture
def running(make_home, tmp_path, monkeypatch):
    """Only the first of its two homes has a contact."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        homes = []
        for number in (1, 2):
            home = make_home()
            home.scenario = replace(home.scenario, name=f"home-{number}")
            setup = Setup(operator_contact=number == 1, second_inverter="sma")
            homes.append(stack.enter_context(serve_home(home, setup=setup)))
        running = RealTime(homes, homes[0].home.now)
        stack.enter_context(listening(tmp_path, steering_requests(running)))
        yield running


@pytest.fixture
def steer(capsys):
    def run(words, status=0):
        assert main(["steer", *shlex.split(words)]) == status
        return capsys.readouterr()[status != 0]

    return run


def test_an_event_reaches_the_home_that_is_named_or_all(running, steer):
    steer("battery soc_pct=0")
    assert steer("load kw=4.6 phase=2 --home 2") == "home-2: load kw=4.6 phase=2\n"
    assert json.loads(steer("contact --home home-1 --json"))["applied_to"] == ["home-1"]
    running.step(65)
    first, second = steer("").splitlines()
    assert first.endswith("L1  +0.0 L2  +0.0 L3  +0.0 A  contact closed")
    assert second.startswith("home-2  00:01:05  grid  +4.60 kW")
    assert second.endswith("L1  +0.0 L2 +20.0 L3  +0.0 A")


def test_the_status_has_the_quantities_of_a_trace(running, steer):
    for event in ("sun kw=5", "load kw=2 phase=3", "plug_in needs_kwh=9 car.phases=1"):
        steer(event)
    running.step(60)
    [status] = json.loads(steer("status --json --home 1"))["homes"].values()
    numbers = {key: value for key, value in status.items() if isinstance(value, float)}
    sample = sample_of(running.homes["home-1"].home)._asdict()
    assert numbers == approx({key: sample[key] for key in numbers}, abs=1e-4)
    assert (len(numbers), status["pv_kw"], status["car_kw"]) == approx((12, 7, 1.38))
    assert status["wallboxes"]["wallbox"]["needs_kwh"] == approx(8.98, abs=0.01)


def test_a_fault_is_shown_until_it_is_ended(running, steer):
    steer("fault fault=frozen device=meter for_s=600")
    running.step(100)
    steer("end_fault device=meter --home 1")
    assert "frozen" not in steer("--home 1")
    assert steer("--home 2").endswith("meter: frozen for 500 s\n")


def test_an_event_that_one_home_cannot_have_reaches_none(running, steer):
    assert "has no operator contact" in steer("contact", status=2)
    assert not running.homes["home-1"].home.operator_contact_closed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lod kw=6", "did you mean 'load'?"),
        ("load", "steer load: kw: missing"),
        ("load 6", "6: write KEY=VALUE"),
        ("load kw=1,5", "kw: should be a number"),
        ("load kw=NaN", "kw: should be a finite number"),
        ("load kw=1 kw=2", "kw: it stands twice"),
        ("plug_in car=1 car.a.b=1", "car.a.b: it stands twice"),
        ("load kw=" + "[" * 5000, "at most 50 keys of 200 characters"),
        ("load kw=6 --home 3", "--home: there is no '3'; use one of home-1, home-2"),
        ("fault kind=silence", "write fault=silence"),
        ("fault fault=silence", "device: missing"),
        ("status kw=6", "it takes no keys"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_event_is_refused_in_one_line(running, steer, words, message):
    [line] = steer(words, status=2).splitlines()
    assert message in line


def test_the_help_shows_every_event_by_an_example_that_works(running, steer, capsys):
    with pytest.raises(SystemExit):
        main(["steer", "--help"])
    lines = capsys.readouterr().out.splitlines()
    examples = [line.split(maxsplit=2)[2] for line in lines if line.startswith("  home-sim steer")]
    assert {each.split()[0] for each in examples} == {"status", *EVENTS}
    for example in examples:
        steer(f"{example} --home 1")


def test_without_a_simulator_it_says_where_it_looked(steer, tmp_path):
    assert f"no simulator answers in {tmp_path}" in steer(f"--dir {tmp_path}", status=1)
