"""Literal words. The sunny home has 10 kW of PV and 1 kW of load: 5 kW charge, 4 kW export."""

import pytest
from pytest import approx

from home_sim.faults.script import Fault


@pytest.mark.parametrize(
    ("family", "function", "address", "words"),
    [
        ("fronius-gen24", 3, 40004, [0x4672, 0x6F6E, 0x6975, 0x7300]),
        ("fronius-gen24", 3, 40343, [124, 24, 5000]),
        ("fronius-gen24:float", 3, 40091, [0x459C, 0x4000]),
        ("fronius-gen24:float", 3, 40353, [124]),
        ("fronius-gen24:verto", 3, 40324, [0x5374, 0x4368]),
        ("sunspec-inverter:7xx", 3, 40079, [5000]),
        ("sunspec-inverter:802", 3, 40416, [0xEC78]),
        ("solaredge", 3, 40206, [4000]),
        ("solaredge", 3, 0xE174, [0x4000, 0x459C]),
        ("victron-gx", 4, 820, [0xFD65, 0xF97D, 0xF97D]),
        ("victron-gx", 3, 842, [5000, 50]),
        ("sungrow-sh", 4, 5600, [0xF060, 0xFFFF]),
        ("sungrow-sh", 4, 13009, [4000, 0]),
        ("sungrow-sh", 4, 5213, [0xEC78, 0xFFFF]),
        ("sungrow-sh", 4, 13021, [0xEC78]),
        ("sungrow-sh:before-2024", 4, 13021, [5000]),
        ("sma", 3, 30865, [0, 0, 0, 4000]),
        ("sma", 4, 31393, [0, 5000, 0, 0]),
        ("sma", 3, 30967, [0x8000, 0]),
        ("kostal-plenticore", 3, 252, [0, 0xC57A]),
        ("kostal-plenticore:high-first", 3, 252, [0xC57A, 0]),
        ("kostal-plenticore", 3, 582, [0xEC78]),
        ("kostal-plenticore", 3, 40212, [123]),
        ("huawei-sun2000", 3, 37113, [0, 4000]),
        ("huawei-sun2000", 3, 37765, [0, 5000]),
    ],
)
def test_a_sunny_home(bench, family, function, address, words):
    served, probe = bench("pv", 10, 1, inverter=family)
    served.home.step(20)
    assert probe.read(address, len(words), function) == words


@pytest.mark.parametrize(
    ("family", "writes", "lapses_s"),
    [
        ("fronius-gen24", [(40358, 30), (40360, 1), (40355, 0xF060), (40348, 2)], 30),
        ("fronius-gen24:old-revert-time", [(40360, 1), (40355, 0xF060), (40348, 2)], 3600),
        ("sunspec-inverter:7xx", [(40316, 0, 30), (40307, 1, 1, 0xFFFF, 0xF830)], 30),
        ("solaredge", [(0xE004, 4, 1), (0xE00B, 60, 0, 3), (0xE00E, 0, 0x44FA)], 60),
        ("sungrow-sh", [(13079, 20), (13049, 3, 0xAA, 2000)], 20),
        ("sungrow-sh", [(13049, 2, 0xAA, 2000)], None),
        ("sma", [(40151, 0, 802), (40149, 0xFFFF, 0xF830)], 600),
        ("sma:keeps-values", [(40151, 0, 802), (40149, 0xFFFF, 0xF830)], None),
        ("sma", [(40236, 0, 2289), (40793, 0, 2000, 0, 2000, 0, 0, 0, 0, 0, 0)], 300),
        ("kostal-plenticore", [(1034, 0, 0xC4FA)], 30),
        ("huawei-sun2000", [(47087, 1), (47247, 0, 2000), (47083, 2), (47100, 1)], 120),
        ("victron-gx", [(2716, 0, 3000)], None),
    ],
)
def test_a_forced_charge_of_2_kw_and_its_watchdog(bench, family, writes, lapses_s):
    served, probe = bench("pv", 0, 1, inverter=family)
    assert not probe.device.is_forced
    probe.command(writes)
    served.home.step((lapses_s or 3600) - 1)
    assert (served.home.battery.power_kw, probe.device.is_forced) == (approx(2), True)
    served.home.step(5)
    assert served.home.battery.power_kw == approx(-1 if lapses_s else 2)
    # SolarEdge's timeout does not bring back the charge limit.
    assert probe.device.is_forced == (lapses_s is None or family == "solaredge")


def test_victron_passes_through_when_setpoints_stop_and_counts_flash_writes(bench):
    served, probe = bench("pv", 0, 1, inverter="victron-gx")
    assert probe.write(2902, 3) == probe.write(37, 2000, unit=227) == 0
    served.home.step(59)
    assert served.home.battery.power_kw == approx(2)
    served.home.step(5)
    assert (served.home.battery.power_kw, probe.read(31, unit=227)) == (0, [8])
    assert (probe.device.is_forced, probe.device.changed_settings[2902]) == (True, (1, 3))
    assert probe.write(2902, 1) == 0
    assert (probe.device.is_forced, probe.device.flash_writes) == (False, 2)


def test_kostal_keeps_an_old_setpoint_while_any_control_is_refreshed(bench):
    served, probe = bench("pv", inverter="kostal-plenticore")
    probe.command([(1034, 0, 0xC4FA)])
    for _ in range(3):
        served.home.step(25)
        probe.command([(1040, 0, 0)])
    assert served.home.battery.power_kw == approx(2)
    assert (probe.write(40217, 5000), probe.write(40217, 5000, function=6)) == (1, 0)


def test_sma_ignores_an_incomplete_window_and_hides_its_setpoints(bench):
    _, probe = bench("pv", inverter="sma")
    probe.command([(40236, 0, 2289), (40793, 0, 2000, 0, 2000)])
    assert (probe.device.is_forced, probe.read(40793, 2)) == (False, 2)


def test_huawei_limits_blocks_and_powers(bench):
    _, probe = bench("pv", inverter="huawei-sun2000")
    assert (probe.read(32000, 65), probe.write(47075, 0, 5001)) == (3, 3)


@pytest.mark.parametrize(
    ("family", "name", "function", "address", "words"),
    [
        ("huawei-sun2000", "meter", 3, 37113, [0x7FFF, 0xFFFF]),
        ("sma", "meter", 3, 30865, [0x8000, 0]),
        ("sungrow-sh", "meter", 4, 5600, [0xFFFF, 0x7FFF]),
        ("solaredge", "battery", 3, 0xE174, [0xFFFF, 0xFF7F]),
        ("fronius-gen24:float", "meter", 3, 40097, [0x7FC0, 0]),
    ],
)
def test_each_family_has_its_own_sentinel(bench, family, name, function, address, words):
    served, probe = bench(name, inverter=family)
    served.faults.inject(Fault(kind="sentinels", device=name))
    assert probe.read(address, 2, function) == words


def test_a_reversed_eastron_on_a_home_with_two_roofs_and_no_battery(bench):
    served, probe = bench(
        "meter", 10, 2, meter="eastron-sdm630", reversed_meter=True, battery=False,
        second_inverter="sma", wallboxes=(),
    )  # fmt: skip
    served.home.step(30)
    assert served.home.grid_kw == approx(-12)
    assert probe.read(52, 2, 4) == [0x463B, 0x8000]
    assert (probe.read(53, 2, 4), probe.read(0, 62, 4), probe.read(52, 1, 4)) == (2, 3, [0x70])
