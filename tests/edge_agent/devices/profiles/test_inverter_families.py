"""Literal register words, read and written, for each inverter family."""

import json

import pytest

from edge_agent.commissioning.capture.recorder import CaptureTarget, record
from edge_agent.devices.modbus.probe import read_device
from edge_agent.devices.profiles.catalogue import shipped_profiles
from edge_agent.devices.readings import BatteryReading, Commands
from tests.edge_agent.devices.bench import at, chain
from tests.edge_agent.devices.families import FAMILIES, kostal, sma, solaredge
from tests.edge_agent.devices.homes import window

CHARGE, DISCHARGE = window(2, 2), window(-1.5, -1.5)
SEQUENCES = {
    "fronius-gen24": (
        [(40358, 60), (40360, 1), (40355, 0xF060), (40356, 4000), (40348, 3)],
        [(40355, 3000), (40356, 0xF448)],
        [(40348, 0), (40356, 10000), (40355, 10000), (40360, 0), (40358, 0)],
    ),
    "solaredge": (
        [
            *[(0xE00A, 7), (0xE00B, 120, 0), (0xE005, 1), (0xE00E, 0, 0x44FA), (0xE010, 0, 0)],
            *[(0xE004, 4), (0xE00D, 3)],
        ],
        [(0xE00D, 7), (0xE00E, 0, 0), (0xE010, 0x8000, 0x44BB), (0xE00D, 4)],
        [
            *[(0xE00D, 7), (0xE00E, 0x4000, 0x459C), (0xE010, 0x4000, 0x459C), (0xE004, 1)],
            *[(0xE005, 0), (0xE00B, 3600, 0), (0xE00A, 0)],
        ],
    ),
    "victron-gx": ([(2716, 0, 2150)], [(2716, 0xFFFF, 0xFABA)], [(2716, 0, 0)]),
    "sungrow-sh": (
        [(13079, 30), (13051, 2000), (13050, 0xAA), (13049, 3)],
        [(13050, 0xCC), (13051, 1500), (13050, 0xBB)],
        [(13050, 0xCC), (13049, 0), (13051, 10000)],
    ),
    "sma": (
        [(40151, 0, 802), (40149, 0xFFFF, 0xF830)],
        [(40149, 0, 1500)],
        [(40151, 0, 803), (40149, 0, 0)],
    ),
    "kostal-plenticore": ([(1034, 0, 0xC4FA)], [(1034, 0x8000, 0x44BB)], []),
    "huawei-sun2000": (
        [(47246, 0), (47083, 2), (47087, 1), (47247, 0, 2000), (47100, 1)],
        [(47249, 0, 1500), (47100, 2)],
        [(47100, 0), (47087, 0), (47246, 1), (47083, 30), (47247, 0, 0), (47249, 0, 0)],
    ),
}


@pytest.mark.parametrize("profile", FAMILIES)
def test_readings(profile, family):
    snapshot = family(profile).plant.snapshot()
    assert snapshot.grid.power_kw == 1.15
    assert snapshot.grid.phase_current_a == (2, 4, -1)
    assert snapshot.pv_kw == {"pv": 4}
    assert snapshot.battery == BatteryReading(1, pytest.approx(55))


@pytest.mark.parametrize("profile", FAMILIES)
def test_charge_discharge_and_release(profile, family):
    home = family(profile)
    assert (home.run(CHARGE, 2), home.run(DISCHARGE), home.release()) == SEQUENCES[profile]
    assert home.plant.held == []


@pytest.mark.parametrize(
    ("profile", "limit", "release"),
    [
        ("solaredge", (0xF001, 25), (0xF001, 100)),
        ("kostal-plenticore", (40217, 20), (40217, 100)),
    ],
)
def test_curtailment(profile, limit, release, family):
    home = family(profile)
    assert (home.run(Commands(pv_limit_kw={"pv": 2})), home.release()) == ([limit], [release])


@pytest.mark.parametrize("profile", FAMILIES)
def test_only_its_own_profile_recognises_a_device(profile, serve):
    bench = serve(FAMILIES[profile]())
    unit = next(iter(bench.units))
    profiles = {name: shipped_profiles()[name] for name in FAMILIES}
    unpaced = {"pacing": profiles["sma"].pacing}
    matches = [
        name
        for name, each in profiles.items()
        if read_device(
            each.model_copy(update=unpaced), bench.address, "battery", unit=unit
        ).identity.matches
    ]
    assert matches == [profile]
    assert bench.writes == []


def test_the_sungrow_capture(shared, family):
    capture = json.loads((shared / "devices/dumps/sungrow-sh15t-winet-s.json").read_text())
    # The bench has one table, and the two overlap only where the profile reads the other.
    words = {int(address): word for address, word in capture["input"].items()}
    words |= {each: capture["holding"][str(each)] for each in (13049, 13050, 13051, 13079)}
    home = family("sungrow-sh", {1: words})
    snapshot = home.plant.snapshot()
    assert (snapshot.grid.power_kw, snapshot.pv_kw["pv"]) == (-0.01, 0)
    assert snapshot.grid.phase_current_a == (-195 / 230, 320 / 230, -159 / 230)
    assert snapshot.battery == BatteryReading(-0.928, pytest.approx(97.8))
    assert home.plant.health()["battery"].identity == "3621, firmware ARM_PEARL-H_V11_V01_A"
    assert home.run(window(0, 0))[-3:] == [(13051, 0), (13050, 0xCC), (13049, 3)]
    profile = shipped_profiles()["sungrow-sh"]
    [point] = (profile.points[name] for name in profile.identify.serial)
    serial = b"".join(words[point.address + each].to_bytes(2) for each in range(point.registers))
    assert serial.rstrip(b"\0").decode() == capture["expected"]["serial"]


def test_a_big_endian_kostal_is_detected(family):
    words = kostal()[71] | {5: 1} | at(252, 0x448F, 0xC000)
    home = family("kostal-plenticore", {71: words})
    assert home.plant.snapshot().grid.power_kw == 1.15
    assert home.run(CHARGE) == [(1034, 0xC4FA, 0)]


def test_an_sma_without_phase_registers_still_gives_its_total(family):
    words = {address: word for address, word in sma()[3].items() if not 31259 <= address <= 31270}
    grid = family("sma", sma() | {3: words}).plant.snapshot().grid
    assert (grid.power_kw, grid.phase_current_a) == (1.15, None)


def test_a_solaredge_without_a_battery_gives_pv_but_a_silent_battery_does_not(family):
    words = solaredge()[1] | at(0xE174, 0xFFFF, 0xFF7F)
    home = family("solaredge", {1: words})
    assert home.plant.snapshot().pv_kw == {"pv": None}
    words.update(at(0xE142, 0xFFFF, 0xFF7F))
    assert home.plant.snapshot().pv_kw == {"pv": 3}


def test_a_single_phase_site_needs_one_phase_only(family):
    home = family("huawei-sun2000", grid={"phases": 1, "import_kw": 9})
    home.words.update(at(37134, 0x7FFF, 0xFFFF))
    assert home.plant.snapshot().grid.phase_current_a == (2,)


def test_the_7xx_models(serve, make_plant):
    words = chain((1, 66), (701, 153), (702, 50), (704, 65), (713, 7))
    words |= {40080: 250, 40186: 1, 40251: 8000, 40292: 1000, 40331: 0xFFFF}
    words |= {40348: 555, 40352: 0xFFFF}
    bench = serve({1: words})
    before, here = dict(words), {"address": bench.address}
    plant = make_plant(inverter=here, battery=here)
    snapshot = plant.snapshot()
    # These models cannot tell PV from battery power, so it must not count twice.
    assert (snapshot.pv_kw["pv"], snapshot.battery) == (None, BatteryReading(-2.5, 55.5))
    assert snapshot.uncontrollable == {"battery"}
    plant.apply(Commands(pv_limit_kw={"pv": 2}))
    assert bench.writes == [(40293, 1000), (40295, 0, 60), (40292, 250), (40291, 1)]
    plant.release()
    assert words == before
    words[40348] = 0xFFFF
    assert plant.snapshot().pv_kw["pv"] == 2.5


def test_model_802(serve, make_plant):
    words = chain((1, 66), (802, 62)) | {40081: 55, 40117: 0xFF9C, 40133: 1}
    plant = make_plant(battery={"address": serve({1: words}).address})
    assert plant.snapshot().battery == BatteryReading(1, 55)


def test_a_victron_meter_stuck_at_zero_is_unknown(family):
    home = family("victron-gx")
    home.words.update(at(820, 0, 0, 0))
    assert [home.plant.snapshot().grid is None for _ in range(6)] == [False] * 4 + [True] * 2
    assert "exactly 0 W" in home.problem("meter")
    home.words.update(at(820, 100, 0xFF9C, 0))
    assert [home.plant.snapshot().grid.power_kw for _ in range(6)] == [0] * 6


def test_a_capture_holds_the_serial_number_of_no_device_in_a_chain(serve):
    words = chain((1, 65), (103, 50), (1, 65), (203, 105), (1, 65))
    serials = {start + i: 0x4142 for start in (40052, 40171, 40345) for i in range(16)}
    capture = record(CaptureTarget(serve({1: words | serials}).address, unit=1))
    assert capture.holding[40052] == 0
    assert not any(capture.holding.get(address) for address in serials)
