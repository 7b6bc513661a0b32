import json
import math
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import pytest

import firmware_profiles
from edge_agent.conformance.subject import Setup
from edge_agent.conformance.suite import run_suite
from edge_agent.devices.profiles.catalogue import Catalogue, shipped_profiles
from edge_agent.site.address import DeviceAddress
from flex_support.clock import VirtualClock
from home_sim.families.catalogue import INVERTERS, METERS
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay
from home_sim.serving import serve_home
from home_sim.setup import Setup as Equipment
from tests.edge_agent.devices.bench import eventually
from tests.support.steady import steady_scenario

START = datetime(2025, 5, 14, tzinfo=UTC)
SHIPPED = [(name, role) for name, profile in shipped_profiles().items() for role in profile.roles]
CONTROL_CHECKS = ["obeys", "holds", "silence", "resumes", "release"]
ROUNDS_UP = (
    'offer_a.min = ["command.current_a",',
    'up_a.sum = ["command.current_a", 1]\noffer_a.min = ["up_a",',
)


def home_for(role):
    """A steady home. An inverter's limit shows in its PV only once the battery is full."""
    stays = (CarStay(START, START + timedelta(hours=9), 60),) if role == "wallbox" else ()
    scenario = steady_scenario(START, 96, 10.0 if role == "inverter" else 0.0, 0.0, stays)
    home = SimulatedHome(scenario, START, 100 if role == "inverter" else 50)
    home.extra_load_kw = 7.0 if role == "meter" else 2.0
    return home


def equipment_for(name, role):
    if role == "wallbox":
        return Equipment(wallboxes=(name,), transport="rtu" if name == "heidelberg" else "tcp")
    if name in METERS:
        return Equipment(meter=name, transport="rtu+tcp" if "eastron" in name else "tcp")
    return Equipment(inverter=name if name in INVERTERS else "sunspec-inverter")


class Bench:
    def __init__(self, stack, name, role):
        self.name, self.role = name, role
        self.home, self.clock = home_for(role), VirtualClock(START)
        served = stack.enter_context(serve_home(self.home, setup=equipment_for(name, role)))
        self.endpoint = served.endpoints["pv" if role == "inverter" else role]
        self.wait(10)

    def wait(self, seconds):
        self.home.step(seconds)
        self.clock.advance(seconds)

    def run(self, profiles=None, control=True):
        profile = (profiles or shipped_profiles())[self.name]
        address, scenario = DeviceAddress(self.endpoint.address), self.home.scenario
        rated_kw = scenario.inverter_kw if self.role == "inverter" else scenario.battery_kw
        setup = Setup(profile, self.role, address, self.endpoint.unit, rated_kw=rated_kw)
        findings = []
        run_suite(setup, self.clock, self.wait, findings.append, control=control)
        return findings

    def command_line(self, *flags):
        place = ["--profile", self.name, "--address", self.endpoint.address]
        return [sys.executable, "-m", "edge_agent", "conformance", *place, *flags]


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield lambda name, role: Bench(stack, name, role)


@pytest.mark.parametrize(("name", "role"), SHIPPED)
def test_every_shipped_profile_conforms(name, role, bench):
    findings = bench(name, role).run()
    assert [each for each in findings if each.verdict != "pass"] == []
    controls = CONTROL_CHECKS if shipped_profiles()[name].roles[role].control else []
    assert [each.check for each in findings] == ["plausible", "repeatable", *controls]


@pytest.mark.parametrize(
    ("name", "role", "right", "wrong", "check"),
    [
        ("eastron-sdm630", "meter", 'power_w = "total_w"', 'power_w = "-total_w"', "plausible"),
        ("go-e", "wallbox", "scale = 0.01", "scale = 0.1", "plausible"),
        ("keba-p30", "wallbox", '5004, type = "u16", scale = 0.001', '5004, type = "u16"', "obeys"),
        ("alfen-eve", "wallbox", 'timeout_s = "valid_for_s"', "timeout_s = 600", "holds"),
        ("go-e", "wallbox", *ROUNDS_UP, "obeys"),
        ("keba-p30", "wallbox", "value = 60,", "value = 0,", "silence"),
        (
            "go-e",
            "wallbox",
            '"saved.limit_a" }',
            '"saved.limit_a", when.force.below = 0 }',
            "release",
        ),
    ],
)
def test_a_wrong_profile_fails(name, role, right, wrong, check, bench, tmp_path):
    text = (Path(firmware_profiles.__file__).parent / f"{name}.toml").read_text()
    assert right in text
    (tmp_path / f"{name}.toml").write_text(text.replace(right, wrong))
    findings = bench(name, role).run(Catalogue(tmp_path))
    assert [each.check for each in findings if each.verdict == "fail"][:1] == [check]


@pytest.mark.parametrize("has_currents", [True, False])
@pytest.mark.parametrize("rounds", [round, math.floor])
def test_a_wallbox_must_not_round_a_current_up(rounds, has_currents, bench, tmp_path):
    text = (Path(firmware_profiles.__file__).parent / "keba-p30.toml").read_text()
    if not has_currents:
        # As at a mains voltage of 244 V, where the power alone suggests too high a current.
        text = text.replace("phase_current_a =", "#").replace(
            '1020, type = "u32", scale = 0.001', '1020, type = "u32", scale = 0.00106'
        )
    (tmp_path / "keba-p30.toml").write_text(text)
    box = bench("keba-p30", "wallbox")
    setpoint = box.home.wallbox.setpoint_a
    set_exactly = setpoint.set
    setpoint.set = lambda current_a, *rest: set_exactly(current_a and rounds(current_a), *rest)
    faults = [each for each in box.run(Catalogue(tmp_path)) if each.verdict == "fail"]
    expected = [("obeys", "it draws 10.00 A of an offer of 9.6 A")] if rounds is round else []
    assert [(each.check, each.detail.partition(";")[0]) for each in faults] == expected


def test_junit_has_a_case_for_each_check_that_ran(bench, tmp_path):
    box, path = bench("go-e", "wallbox"), tmp_path / "out.xml"
    command = box.command_line("--control", "--junit", path)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as program:
        eventually(lambda: box.endpoint.device.is_forced)
        program.send_signal(signal.SIGTERM)
        assert program.wait(30) == 130
    cases = ElementTree.parse(path).findall("testsuite/testcase")
    assert [(each.get("classname"), each.get("name"), each[0].tag) for each in cases] == [
        ("go-e.wallbox", "plausible", "system-out"),
        ("go-e.wallbox", "repeatable", "system-out"),
        ("go-e", "complete", "failure"),
    ]


def test_an_unwritable_junit_path_is_refused_before_any_check(bench, tmp_path):
    command = bench("go-e", "wallbox").command_line("--junit", tmp_path / "absent" / "out.xml")
    refused = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "out.xml: cannot be written" in refused.stderr


def test_nothing_is_written_without_control(bench):
    box = bench("heidelberg", "wallbox")
    assert [each.verdict for each in box.run(control=False)] == ["pass", "pass", "skip"]
    assert box.endpoint.device.changed_settings == {}


def test_ctrl_c_releases(bench):
    box = bench("go-e", "wallbox")
    device = box.endpoint.device
    with subprocess.Popen(box.command_line("--control"), stdout=subprocess.PIPE) as program:
        assert program.stdout.readline().startswith(b"pass wallbox  plausible")
        assert program.stdout.readline().startswith(b"pass wallbox  repeatable")
        eventually(lambda: device.is_forced)
        program.send_signal(signal.SIGINT)
        assert program.wait(30) == 130
    assert (device.is_forced, device.changed_settings) == (False, {})


@pytest.mark.slow
def test_json_and_bad_flags(bench):
    box = bench("go-e", "wallbox")

    def run(*flags):
        return subprocess.run(box.command_line(*flags), capture_output=True, text=True, timeout=60)

    for flag, value in [("--role", "meter"), ("--unit", "256"), ("--address", "garage")]:
        refused = run(flag, value, "--json")
        assert (refused.returncode, refused.stdout) == (2, "")
        assert refused.stderr.startswith(f"edge-agent: {flag}: ")
    wrong = run("--profile", "abb-terra-ac", "--json")
    assert (wrong.returncode, json.loads(wrong.stdout)["passed"]) == (1, False)
