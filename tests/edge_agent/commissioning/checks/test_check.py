import json
import math
import subprocess

import pytest
from pytest import approx

from edge_agent.commissioning.checks.checkup import check_site
from edge_agent.service.single_instance import exclusive
from tests.support.programs import command


def check(cellar, *, control_test=False, wait=None, **changes):
    site = cellar.site(**changes)
    return check_site(site, cellar.clock, wait or cellar.wait, control_test=control_test)


def said(findings, verdict):
    return {f"{each.device} {each.topic}": each for each in findings if each.verdict == verdict}


def test_a_sound_home_has_no_fault_and_is_not_taken_over(make_cellar):
    cellar = make_cellar(load_kw=7)

    def wait(seconds):
        assert not cellar.is_battery_forced
        cellar.wait(seconds)

    findings = check(cellar, wait=wait)
    assert not said(findings, "fault")
    assert said(findings, "ok")["meter reading"].text.startswith("import 2.00 kW")
    assert "7.00 kW for the household" in said(findings, "ok")["home balance"].text


def test_an_unreachable_device_and_a_wrong_unit_are_told_apart(make_cellar):
    cellar = make_cellar()
    with make_cellar() as gone:
        address = gone.address("wallbox")
    faults = said(check(cellar, meter={"unit": 7}, wallbox={"address": address}), "fault")
    assert faults.keys() == {"meter unit", "wallbox connection"}
    assert "unit = 200" in faults["meter unit"].mend


def test_a_wrong_profile_is_given_the_right_one(make_cellar):
    faults = said(check(make_cellar(), wallbox={"profile": "abb-terra-ac"}), "fault")
    assert 'profile = "alfen-eve"' in faults["wallbox profile"].mend


def test_a_missing_opt_in_is_explained_and_respected(make_cellar):
    cellar = make_cellar(inverter="solaredge", wallboxes=())
    refused = {"control_without_watchdog": False}
    findings = check(
        cellar, control_test=True, battery=refused, inverter=refused, operator={"feed_in_pct": 60}
    )
    assert "pv feed-in" in said(findings, "warning")
    assert "control_without_watchdog" in said(findings, "warning")["battery opt-in"].mend
    assert not [each for each in findings if each.topic == "control"]


def test_the_control_test_steps_every_device_and_hands_it_back(make_cellar):
    cellar = make_cellar(pv_kw=10, car=True)
    findings = check(cellar, control_test=True, control={"read_only": True})
    assert not said(findings, "fault")
    expected = {"pv control", "battery control", "wallbox control", "meter step", "meter delay"}
    assert said(findings, "ok").keys() >= expected
    assert not cellar.is_battery_forced
    assert cellar.home.inverter.output_limit_kw.value is None


@pytest.mark.parametrize("start_a", [0, 6, 8, 16])
@pytest.mark.parametrize("rounds", [round, math.floor])
def test_the_control_test_finds_a_wallbox_that_rounds_up(make_cellar, rounds, start_a):
    cellar = make_cellar(car=True, battery=False)
    setpoint = cellar.home.wallbox.setpoint_a
    setpoint.set(start_a, 600)
    cellar.wait(20)
    set_exactly = setpoint.set
    setpoint.set = lambda current_a, *rest: set_exactly(current_a and rounds(current_a), *rest)
    findings = check(cellar, control_test=True)
    assert "wallbox control" in said(findings, "ok")
    assert list(said(findings, "fault")) == (["wallbox limit"] if rounds is round else [])


def test_the_control_test_finds_the_reversal_that_a_quiet_house_hides(make_cellar):
    cellar = make_cellar(reversed_meter=True)
    assert "meter sign" in said(check(cellar), "unknown")
    findings = check(cellar, control_test=True)
    assert said(findings, "fault")["meter sign"].mend == "set reversed = true in [meter]"
    assert not said(check(cellar, control_test=True, meter={"reversed": True}), "fault")


def test_the_control_test_names_one_reversed_phase(make_cellar):
    cellar = make_cellar(load_kw=0)
    meter = cellar.home.meter
    measure = meter.measure
    meter.measure = lambda kw, *rest: measure((kw[0], -kw[1], kw[2]), *rest)
    assert "L2" in said(check(cellar, control_test=True), "fault")["meter phase"].mend


def test_a_slow_meter_is_given_a_longer_delay(make_cellar):
    cellar = make_cellar()
    cellar.home.meter.lag_s = 3
    finding = said(check(cellar, control_test=True, meter={"delay_s": 1}), "fault")["meter delay"]
    # A lag of 3 s reaches 80 % after 4.8 s.
    assert float(finding.text.split()[-2]) == approx(4.8, abs=1.5)


def test_nothing_is_stepped_without_room_under_the_fuse(make_cellar):
    cellar = make_cellar(load_kw=7)

    def wait(seconds):
        assert not cellar.is_battery_forced
        cellar.wait(seconds)

    findings = check(cellar, control_test=True, wait=wait, grid={"fuse_a": 25})
    assert "fuse" in said(findings, "unknown")["battery control"].text


def test_an_overload_during_the_test_ends_it(make_cellar):
    cellar = make_cellar()
    forced_s = []

    def wait(seconds):
        if cellar.is_battery_forced:
            cellar.home.extra_load_kw = 12
            forced_s.append(seconds)
        cellar.wait(seconds)

    findings = check(cellar, control_test=True, wait=wait)
    assert "fuse" in said(findings, "unknown")["battery control"].text
    assert 0 < sum(forced_s) <= 2
    assert not cellar.is_battery_forced


def test_ctrl_c_hands_the_battery_back(make_cellar):
    cellar = make_cellar()

    def wait(seconds):
        if cellar.is_battery_forced:
            raise KeyboardInterrupt
        cellar.wait(seconds)

    with pytest.raises(KeyboardInterrupt):
        check(cellar, control_test=True, wait=wait)
    assert not cellar.is_battery_forced


@pytest.mark.slow
def test_the_command_refuses_beside_an_agent_and_exits_1_on_a_fault(make_cellar, tmp_path):
    cellar = make_cellar(battery=False, reversed_meter=True)
    path = tmp_path / "site.toml"
    path.write_text(cellar.text)
    arguments = command("edge-agent", "check", "--config", path, "--json")
    with exclusive(cellar.site()):
        refused = subprocess.run([*arguments, "--control-test"], capture_output=True, text=True)
        checked = subprocess.run(arguments, capture_output=True, text=True)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "already running" in refused.stderr
    assert checked.returncode == 1
    assert json.loads(checked.stdout)["ok"] is False


def test_a_meter_without_phase_currents_is_a_warning(make_cellar, monkeypatch):
    monkeypatch.setattr("edge_agent.devices.profiles.roles.MeterRole._currents_a", lambda *_: None)
    assert "no current per phase" in said(check(make_cellar()), "warning")["meter phase"].text
