"""Literal words. The car comes 30 s after the start."""

import pytest
from pytest import approx

from home_sim.faults.script import Fault
from home_sim.physics import CarModel


@pytest.mark.parametrize(
    ("family", "writes", "reading", "timeout_s", "after_a", "control"),
    [
        (
            "keba-p30",
            [(5016, 7000), (5018, 50), (5004, 10000)],
            (1020, 3, [0x69, 0x4920]),
            50,
            7,
            "fallback",
        ),
        ("keba-p30", [(5004, 10000)], (1008, 3, [0, 10000]), 600, 10, "forced"),
        ("heidelberg", [(257, 50000), (262, 70), (261, 100)], (5, 4, [7, 100]), 95, 7, "fallback"),
        ("abb-terra-ac", [(0x4100, 0, 10000)], (0x400C, 3, [0, 0x400]), 105, 0, "fallback"),
        (
            "abb-terra-ac",
            [(0x4109, 7), (0x4100, 0, 10000)],
            (0x401C, 3, [0, 6900]),
            105,
            7,
            "fallback",
        ),
        ("go-e", [(299, 10), (337, 2)], (120, 4, [0xA, 0x8750]), 600, 10, "forced"),
        ("go-e:firmware-60.3", [(299, 10)], (114, 4, [0, 0x6400]), 600, 10, "forced"),
    ],
)
def test_10_a_and_what_follows_silence(bench, family, writes, reading, timeout_s, after_a, control):
    served, probe = bench("wallbox", car_kwh=20, wallboxes=(family,))
    probe.command(writes, function=6 if family == "keba-p30" else 16)
    served.home.step(45)
    address, function, words = reading
    assert probe.read(address, 2, function) == words
    served.home.step(timeout_s - 46)
    assert served.home.wallbox.offer_a == 10
    served.home.step(2)
    assert (served.home.wallbox.offer_a, probe.device.control) == (after_a, control)


def test_keba_refuses_blocks_and_0_a_and_forgets_its_failsafe(bench):
    served, probe = bench("wallbox", wallboxes=("keba-p30",))
    assert (probe.read(1008, 4), probe.write(5004, 0, function=6), probe.write(5014, 0)) == (
        3,
        3,
        1,
    )
    probe.command([(5018, 30), (5014, 0)], function=6)
    assert (probe.read(1602, 2), served.home.wallbox.offer_a) == ([0, 30], 0)
    probe.device.reboot()
    assert (probe.read(1602, 2), served.home.wallbox.offer_a) == ([0, 0], 16)


def test_heidelberg_shows_state_f_after_a_trip_and_sleeps_without_a_car(bench):
    served, probe = bench("wallbox", wallboxes=("heidelberg",))
    served.home.step(16)
    assert probe.read(5, 1, 4) == [10]
    served.home.step(10)
    assert probe.read(5, 1, 4) == [2]
    served.home.step(600)
    assert not probe.device.hears_request()


def test_abbs_stop_ends_the_session_for_good(bench):
    served, probe = bench("wallbox", car_kwh=20, wallboxes=("abb-terra-ac",))
    served.home.step(45)
    probe.command([(0x4105, 1), (0x4105, 0)])
    served.home.step(20)
    assert (probe.read(0x400A, 4), served.home.wallbox.power_kw) == ([0, 0x111, 0, 0x500], 0)


def test_go_e_wears_its_eeprom_only_at_300_and_has_no_fc6(bench):
    _, probe = bench("wallbox", wallboxes=("go-e",))
    probe.command([(300, 12), (299, 8)])
    probe.device.reboot()
    assert (probe.read(299), probe.device.flash_writes) == ([12], 1)
    assert probe.write(299, 8, function=6) == 1


@pytest.mark.parametrize(("stuck", "currents_a"), [(False, (6, 0, 0)), (True, (6, 6, 6))])
def test_a_phase_switch_is_reported_whether_or_not_it_happened(bench, stuck, currents_a):
    served, probe = bench("wallbox", car_kwh=20, battery=False)
    if stuck:
        served.faults.inject(Fault(kind="phase-switch-stuck", device="wallbox"))
    probe.command([(1215, 1)])
    served.home.step(60)
    assert (probe.read(1215), served.home.grid_phase_a) == ([1], approx(currents_a))


def test_a_one_phase_car_beside_one_that_cannot_use_6_a(bench):
    cars = CarModel(phases=1), CarModel(min_current_a=8)
    served, _ = bench("pv", car_kwh=20, battery=False, wallboxes=("go-e", "alfen-eve"), cars=cars)
    served.home.extra_phase_kw[2] = 2.3
    served.home.step(60)
    assert served.home.grid_phase_a == approx((16.45, 0.45, 10.45))
