"""Profiles as their own simulators, read and commanded by the gateway's code over sockets."""

import math
import random
import re
import tomllib
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

from edge_agent.conformance.subject import Setup as Subject
from edge_agent.conformance.suite import run_suite
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.devices.readings import BatteryWindow, Commands
from edge_agent.site.address import DeviceAddress
from home_sim.faults.script import Fault
from home_sim.physics import CarModel
from tests.docs.manual import blocks
from tests.home_sim.from_profile.home import HYBRID, OWN, ROOT, SHIPPED, WALLBOX

PATHS = [*sorted(SHIPPED.glob("*.toml")), *sorted(OWN.glob("*.toml"))]
CASES = [
    pytest.param(path, variant, role, id=f"{path.stem}:{variant}-{role}")
    for path in PATHS
    for profile in [Catalogue(path.parent)[path.stem]]
    for variant in ("", *profile.variants)
    for role in profile.roles
]


def equipment_for(name, profile):
    if profile.wallbox:
        return {"wallboxes": (name,)}
    if profile.battery or profile.inverter:
        return {"inverter": name, "battery": bool(profile.battery), "car": False}
    return {"meter": name}


def findings_of(make_home, path, variant, role):
    profile = Catalogue(path.parent)[path.stem]
    sun = {"pv_kw": 10.0, "soc_pct": 100} if role == "inverter" else {}
    home = make_home(**equipment_for(f"{path}:{variant}", profile), **sun)
    address = home.served.endpoints["pv" if role == "inverter" else role].address
    scenario, findings = home.physics.scenario, []
    rated_kw = scenario.inverter_kw if role == "inverter" else scenario.battery_kw
    subject = Subject(profile, role, DeviceAddress(address), None, variant or None, rated_kw)
    run_suite(subject, home.clock, home.wait, findings.append, control=True)
    return findings


@pytest.mark.parametrize(("path", "variant", "role"), CASES)
def test_a_served_profile_passes_the_conformance_suite(path, variant, role, make_home):
    findings = findings_of(make_home, path, variant, role)
    assert [each for each in findings if each.verdict != "pass"] == []
    has_control = Catalogue(path.parent)[path.stem].variant(variant).roles[role].control
    assert len(findings) == (7 if has_control else 2)


@pytest.mark.parametrize("role", ["battery", "wallbox"])
def test_the_manuals_examples_pass_it_too(role, make_home, tmp_path):
    examples = blocks((ROOT / "docs" / "profiles.md").read_text(), "toml")
    [text] = [each for each in examples if role in tomllib.loads(each)]
    (path := tmp_path / "mine.toml").write_text(text)
    assert [each.verdict for each in findings_of(make_home, path, "", role)] == ["pass"] * 7


@pytest.mark.parametrize(
    "setup",
    [
        {"inverter": HYBRID, "wallboxes": (WALLBOX, WALLBOX), "second_inverter": HYBRID},
        {"inverter": HYBRID, "wallboxes": (WALLBOX,), "transport": "rtu", "cars": (CarModel(1),)},
        *(
            {"inverter": f"{SHIPPED}/{inverter}", "wallboxes": (f"{SHIPPED}/{wallbox}",)} | more
            for inverter, wallbox, more in [
                ("huawei-sun2000.toml", "abb-terra-ac.toml", {}),
                ("sungrow-sh.toml:unsigned-power", "alfen-eve.toml", {}),
                ("fronius-gen24.toml", "go-e.toml", {}),
                ("solaredge.toml", "go-e.toml", {}),
                ("sma.toml", "go-e.toml", {}),
                ("kostal-plenticore.toml:high-first", "go-e.toml", {}),
                ("victron-gx.toml", "go-e.toml", {"meter": f"{SHIPPED}/eastron-sdm630.toml"}),
                ("victron-gx.toml:mode-3-three-phase", "heidelberg.toml", {}),
            ]
        ),
    ],
)
def test_the_generated_site_file_reads_and_steers_the_physics(setup, make_home):
    home, rng = make_home(pv_kw=3.0, **setup), random.Random(1)
    physics, plant = home.physics, home.plant()
    for _ in range(4):
        current_a, power_kw = rng.choice([0, 6, 9, 13, 16]), rng.randrange(-40, 40) / 10
        physics.extra_load_kw = rng.uniform(0, 4)
        window = BatteryWindow(power_kw, power_kw, power_kw)
        home.hold(plant, Commands(window, {"wallbox": current_a}), 25)
        assert physics.wallbox.current_a == approx(current_a)
        assert physics.battery.power_kw == approx(power_kw, abs=0.06)
        seen = plant.snapshot()
        assert seen.grid.power_kw == approx(physics.grid_kw, abs=0.06)
        assert seen.grid.phase_current_a == approx(physics.grid_phase_a, abs=0.2)
        assert seen.pv_kw["pv"] == approx(physics.inverter.pv_kw, abs=0.01)
        assert seen.battery.power_kw == approx(physics.battery.power_kw, abs=0.01)
        assert seen.battery.soc_pct == approx(physics.battery.soc_pct, abs=0.5)
        assert seen.wallboxes["wallbox"].power_kw == approx(physics.wallbox.power_kw, abs=0.01)
        assert seen.wallboxes["wallbox"].state == physics.wallbox.state[0]
    assert home.served.devices["pv"].is_forced
    plant.release()
    if "kostal" in setup["inverter"]:
        home.wait(30)
    assert [name for name, each in home.served.devices.items() if each.is_forced] == []
    physics.wallbox.car = None
    assert plant.snapshot().wallboxes["wallbox"].state == "A"


@pytest.mark.parametrize("name", ["huawei-sun2000", "sungrow-sh", "victron-gx"])
def test_an_export_limiter_caps_the_feed_in(name, make_home):
    home = make_home(inverter=f"{SHIPPED}/{name}.toml", pv_kw=9.0, soc_pct=100, car=False)
    plant = home.plant()
    home.hold(plant, Commands(export_limit_kw=3.0), 5)
    assert home.physics.grid_kw == approx(-3)
    plant.release()
    assert home.physics.inverter.export_limit_kw == math.inf


def test_a_window_leaves_the_battery_its_own_loop_inside(make_home):
    home = make_home(inverter=str(OWN / "window.toml"), meter="sunspec-meter", car=False)
    plant = home.plant()
    for load_kw, battery_kw in [(0.4, -0.4), (3.0, -1.25)]:
        home.physics.extra_load_kw = load_kw
        home.hold(plant, Commands(BatteryWindow(-1.29, 2.0)), 5)
        assert home.physics.battery.power_kw == approx(battery_kw, abs=0.02)


def test_the_old_command_holds_between_the_writes_of_a_new_one(make_home, tmp_path):
    step = '{ write = "limit_a", value = "command.current_a" }'
    text = Path(WALLBOX).read_text().replace(step, f"{step}, {step.replace('limit', 'twin')}")
    twin = 'twin_a = { address = 1001, type = "u16", access = "write" }\n[values]'
    (path := tmp_path / "mine.toml").write_text(text.replace("[values]", twin))
    home, offers_a = make_home(wallboxes=(str(path),)), []
    with ModbusTcpClient("127.0.0.1", port=home.served.port_of("wallbox")) as client:
        for address, current_a in [(1000, 8), (1001, 8), (1000, 10), (1001, 10)]:
            assert not client.write_register(address, current_a, device_id=255).isError()
            offers_a.append(home.physics.wallbox.offer_a)
    assert offers_a == [16, 8, 8, 10]


def test_a_shipped_profile_without_a_family_goes_by_its_name(make_home):
    home = make_home(inverter="sunspec-storage", meter="sunspec-meter", car=False)
    assert "profiles_dir" not in home.served.site_file()
    home.hold(home.plant(), Commands(BatteryWindow(1.5, 1.5, 1.5)), 5)
    assert home.physics.battery.power_kw == approx(1.5)


def test_a_setpoint_that_only_silence_ends_is_not_in_force_at_the_start(make_home):
    home = make_home(inverter=f"{SHIPPED}/kostal-plenticore.toml", car=False)
    assert home.physics.battery.power_kw == approx(-2)


def test_a_wallbox_switches_phases(make_home):
    home = make_home(wallboxes=(f"{SHIPPED}/alfen-eve.toml",), phase_switching=True)
    home.hold(home.plant(), Commands(None, {"wallbox": 8}, wallbox_phases={"wallbox": 1}), 40)
    assert home.physics.wallbox.phase_a == (8, 0, 0)


def test_a_wallbox_falls_back_to_the_current_that_was_written(make_home):
    home = make_home(wallboxes=(f"{SHIPPED}/keba-p30.toml",))
    home.hold(home.plant(wallbox={"safe_current_a": 8}), Commands(None, {"wallbox": 13}))
    assert (home.physics.wallbox.current_a, home.served.devices["wallbox"].control) == (
        13,
        "forced",
    )
    home.wait(70)
    assert (home.physics.wallbox.current_a, home.served.devices["wallbox"].control) == (
        8,
        "fallback",
    )


def test_faults_strike_such_a_device(make_home):
    home = make_home(inverter=HYBRID, wallboxes=(WALLBOX,), pv_kw=3.0)
    physics, plant, limited = home.physics, home.plant(), Commands(None, {"wallbox": 9.7})

    def strike(kind, device):
        home.wait(30)
        plant.snapshot()
        home.served.faults.inject(Fault(kind=kind, device=device, for_s=20))

    strike("sentinels", "pv")
    assert plant.snapshot().pv_kw == {"pv": None}
    assert "pv1_w at 105 reads 0xFFFF 0xFFFF" in plant.health()["pv"].problem
    strike("frozen", "meter")
    frozen_kw = physics.meter.power_kw
    physics.extra_load_kw += 9
    home.wait(5)
    assert plant.snapshot().grid.power_kw == approx(frozen_kw, abs=0.01) != physics.grid_kw
    strike("counter-zero", "meter")
    assert plant.snapshot().grid.import_kwh is None
    strike("ignored-commands", "wallbox")
    home.hold(plant, limited, 10)
    assert physics.wallbox.current_a == 16
    for kind in ("competing-writer", "reboot"):
        home.hold(plant, limited, 70)
        assert physics.wallbox.current_a == 9
        strike(kind, "wallbox")
        home.wait(5)
        assert physics.wallbox.current_a == 16


def test_it_is_marked_as_no_independent_check(make_home):
    served = make_home(wallboxes=(WALLBOX,)).served
    assert [each.is_independent for each in served.devices.values()] == [True, False]
    marks = re.findall("^#.*NO independent check.*", served.site_file(), re.MULTILINE)
    assert marks == [
        "# wallbox: simulated from the profile wallbox, so NO independent check of it."
    ]
    assert "independent" not in make_home().served.site_file()
