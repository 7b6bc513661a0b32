"""Failures that other energy managers have met in the field."""

import pytest

from edge_agent.devices.readings import Commands
from tests.edge_agent.devices.bench import at, chain, label
from tests.edge_agent.devices.families import sungrow
from tests.edge_agent.devices.homes import window

CHARGE = window(2, 2)
MODE_3 = {"variant": "mode-3-three-phase"}


def test_fault_01_a_scale_factor_that_changes_at_dusk(family):
    home = family("solaredge")
    home.words.update(at(0xE174, 0, 0))
    assert home.plant.snapshot().pv_kw["pv"] == 3
    home.words.update(at(40100, 30000, 0xFFFD))
    home.bench.reads.clear()
    assert home.plant.snapshot().pv_kw["pv"] == 0.03
    assert any(start <= 40100 < 40101 < start + count for _, start, count in home.bench.reads)


def test_fault_02_a_sentinel_is_no_measurement(family):
    home = family("huawei-sun2000")
    home.words.update(at(37121, 0x7FFF, 0xFFFF) | at(32064, 0x7FFF, 0xFFFF))
    snapshot = home.plant.snapshot()
    assert (snapshot.grid.import_kwh, snapshot.grid.export_kwh) == (None, 100)
    assert snapshot.pv_kw == {"pv": None}


@pytest.mark.parametrize("words", [at(37113, 0x7FFF, 0xFFFF), {37100: 0} | at(37113, 0, 0)])
def test_fault_03_an_invalid_meter_is_not_a_balanced_house(words, family):
    home = family("huawei-sun2000")
    home.words.update(words)
    assert home.plant.snapshot().grid is None
    assert "no valid grid_w" in home.problem("meter")


def imported_kwh(home, *steps):
    readings = []
    for after_s, counts in steps:
        home.clock.advance(after_s)
        home.words[37122] = counts
        readings.append(home.plant.snapshot().grid.import_kwh)
    return readings


def test_fault_04_a_counter_that_reads_zero_at_wake_up(family):
    steps = (0, 20000), (60, 0), (240, 0), (60, 20010), (1, 60000), (1, 20011)
    assert imported_kwh(family("huawei-sun2000"), *steps) == [200, None, None, 200.1, None, 200.11]


def test_fault_05_a_counter_that_really_resets(family):
    steps = (0, 20000), (60, 0), (1800, 50), (600, 150)
    assert imported_kwh(family("huawei-sun2000"), *steps) == [200, None, 200, 201]


def old_sungrow():
    return {1: {address: word for address, word in sungrow()[1].items() if address != 5213}}


def test_fault_06_firmware_that_changes_a_data_type(family):
    home = family("sungrow-sh", old_sungrow())
    assert home.plant.snapshot().battery.power_kw == 1
    home.words[13021] = 0xFC18
    assert home.plant.snapshot().battery.power_kw == 1
    home.bench.switch_off()
    home.words.update(dict.fromkeys(range(4953, 4968), 0) | label(4953, "V12") | {5213: 0xF830})
    home.bench.switch_on()
    home.run(Commands(), 3)
    assert home.plant.snapshot().battery.power_kw == 2
    assert home.plant.health()["battery"].identity.endswith("firmware V12")


def test_fault_07_status_bits_that_stay_zero(family):
    new, old = family("sungrow-sh"), family("sungrow-sh", old_sungrow())
    new.words[13000] = old.words[13000] = 0
    assert new.plant.snapshot().battery.power_kw == 1
    assert old.plant.snapshot().battery is None
    assert "battery_w" in old.problem()


def test_fault_08_three_trackers_ahead_of_the_battery(family):
    words = chain((1, 65), (103, 50), (160, 108), (124, 24)) | {40083: 2500, 40239: 55}
    modules = {"MPPT 1": 1000, "MPPT 2": 1000, "MPPT 3": 1200, "StCha 4": 700, "StDisCha 5": 0}
    for index, (name, power_w) in enumerate(modules.items()):
        words |= label(40132 + 20 * index, name) | {40142 + 20 * index: power_w}
    snapshot = family("fronius-gen24", {1: words}).plant.snapshot()
    assert (snapshot.pv_kw["pv"], snapshot.battery.power_kw) == (3.2, 0.7)


@pytest.mark.parametrize("leftover_s", [0, 3600])
def test_fault_14_a_hold_sets_its_revert_time_and_is_refreshed(leftover_s, family):
    home = family("fronius-gen24")
    home.words[40358] = leftover_s
    writes = home.run(window(0, 5), 200, step_s=10)
    assert writes.count((40358, 60)) == writes.count((40348, 3)) == 10


def test_fault_15_a_kostal_is_released_by_silence(family):
    home = family("kostal-plenticore")
    assert home.run(CHARGE)
    assert home.run(Commands(), 120, step_s=10) + home.release() == []


def test_fault_16_a_hold_replaces_the_charge_setpoint(family):
    home = family("kostal-plenticore")
    home.run(CHARGE)
    assert home.run(window(0, 5)) == [(1034, 0, 0)]


def test_fault_17_no_discharge_still_stores_a_surplus(family):
    assert family("kostal-plenticore").run(window(0, 5, setpoint_kw=2)) == [(1034, 0, 0xC4FA)]
    native = family("solaredge")
    native.run(window(0, 5, setpoint_kw=2))
    assert [native.words[each] for each in (0xE00D, 0xE00F, 0xE011)] == [7, 0x459C, 0]


@pytest.mark.parametrize("owners_mode", [1, 2])
def test_fault_18_the_owners_mode_comes_back_even_after_a_kill(owners_mode, family):
    home = family("victron-gx", battery=MODE_3)
    home.words[2902] = owners_mode
    home.run(CHARGE)
    home.restart()
    home.run(CHARGE)
    assert home.words[2902] == 3
    assert home.release() == [(2902, owners_mode)]


def test_fault_19_an_unchanged_setpoint_is_repeated(family):
    home = family("victron-gx", battery=MODE_3)
    setpoints = [(37, 0xFEB6), (40, 0xFEB6), (41, 0xFEB6)]
    assert home.run(CHARGE, 4) == [*setpoints, (2902, 3)]
    assert home.run(CHARGE, 20) == setpoints * 5


def test_fault_20_accepted_but_not_obeyed(family):
    home = family("sma")
    home.run(window(3, 3), 50, step_s=5)
    assert home.problem() is None
    home.run(window(3, 3), 20, step_s=5)
    assert "runs at 1000 W where 3000 W was asked" in home.problem()
    home.words[31394] = 2900
    home.run(window(3, 3))
    assert home.problem() is None


def test_fault_21_flash_is_written_on_change_and_within_a_budget(family):
    home = family("victron-gx", battery=MODE_3)
    writes = home.run(CHARGE, 60, step_s=5)
    assert writes.count((2902, 3)) == 1
    for attempt in range(30):
        writes += home.release() + home.run(CHARGE)
        if attempt % 10 == 0:
            home.restart()
    assert [each[1] for each in writes if each[0] == 2902] == [3, 1] * 24
    assert "budget" in home.problem()
    assert "battery" in home.plant.snapshot().uncontrollable
    home.clock.step_wall_time(-10 * 86400)
    home.restart()
    assert home.run(CHARGE) == []
    home.clock.advance(86400)
    assert (2902, 3) in home.run(CHARGE)


@pytest.mark.parametrize("failure", ["sentinel", "busy"])
def test_fault_22_an_unreadable_setting_is_not_rewritten(failure, family):
    home = family("huawei-sun2000")
    home.run(CHARGE)
    if failure == "busy":
        home.bench.busy_at = 47087
    else:
        home.words[47087] = 0xFFFF
    assert home.run(CHARGE, 300, step_s=20) == []
    assert ("busy" if failure == "busy" else "cannot be read back") in home.problem()


def test_fault_23_a_second_controller_is_reported_not_fought(family):
    home, writes = family("sungrow-sh"), []
    for _ in range(20):
        writes += home.run(CHARGE, 10, step_s=10)
        home.words[13049] = 4
    assert [each for each in writes if each[0] == 13049] == [(13049, 3)] * 3
    assert home.problem() == "another controller keeps changing ems_mode"
    assert "battery" in home.plant.snapshot().uncontrollable


def test_fault_26_a_failing_meter_hides_no_other_device(plant, cellar):
    plant.snapshot()
    cellar.units[200].clear()
    snapshot = plant.snapshot()
    assert snapshot.grid is None
    assert snapshot.wallboxes["wallbox"].state.has_car
    assert [name for name, each in plant.health().items() if each.problem] == ["meter"]


def test_fault_27_the_refresh_follows_the_devices_own_timeout(plant, garage, clock):
    garage.units[1][1209] = 10
    written_at_s = []
    for _ in range(30):
        plant.apply(Commands(wallbox_current_a={"wallbox": 10}))
        if garage.take_writes():
            written_at_s.append(clock.monotonic())
        clock.advance(1)
    assert written_at_s == list(range(0, 30, 4))
