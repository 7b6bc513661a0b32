"""Register words worked out from the vendors' tables, with no simulator in between."""

import json

import pytest

from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import Commands, PlugState
from edge_agent.site.file import Site
from flex_support.documents import validate
from flex_support.errors import InputError
from tests.edge_agent.devices.bench import alfen, at, eventually
from tests.edge_agent.devices.wire import Wire


def eastron():
    """2 A and 400 W fed in on L1, 4 A and 900 W drawn on L2, 1,234.5 and 10 kWh."""
    words = at(0, *[0] * 80) | {0: 0x4366, 6: 0x4000, 8: 0x4080, 12: 0xC3C8, 14: 0x4461}
    return {"input": words | {52: 0x43FA, 70: 0x4248, 72: 0x449A, 73: 0x5000, 74: 0x4120}}


# Each box charges with 10.0, 10.1 and 10.2 A and 6,969 W.
def keba():
    words = at(1000, 0, 3) | at(1004, 0, 7) | at(1008, 0, 10000, 0, 10100, 0, 10200)
    words |= at(1020, 0x006A, 0x56A8) | at(1110, 0, 32000)
    return {"holding": words | dict.fromkeys([5004, 5014, 5016, 5018], 0)}


def heidelberg(layout=0x108):
    inputs = at(4, layout, 7, 100, 101, 102) | {14: 6969}
    return {"input": inputs, "holding": {257: 0, 258: 0, 261: 0, 262: 0}}


def abb():
    words = at(0x4006, *[0] * 31) | {0x4007: 16000, 0x400B: 0x111, 0x400D: 0x8400}
    words |= at(0x4010, 0, 10000, 0, 10100, 0, 10200) | {0x401D: 6969, 0x4020: 600, 0x4024: 256}
    return {"holding": words | dict.fromkeys([0x4100, 0x4101, 0x4106, 0x4109], 0)}


def go_e():
    inputs = {100: 2} | at(107, 0, 0, 230) | at(114, 0, 100, 0, 101, 0, 102, 0x000A, 0xA244)
    return {"input": inputs, "holding": {211: 16, 299: 13, 337: 0}}


BOXES = {
    "keba-p30": ("tcp", 255, keba),
    "heidelberg": ("rtu", 1, heidelberg),
    "abb-terra-ac": ("rtu+tcp", 1, abb),
    "go-e": ("tcp", 1, go_e),
    "alfen-eve": ("tcp", 1, lambda: {"holding": alfen() | {1215: 3}}),
}


@pytest.fixture
def plant_of(cleanup, clock, tmp_path):
    def plant_of(meter_address, *wallboxes, background=False):
        home = {"id": "test", "timezone": "UTC", "latitude": 50, "longitude": 8}
        content = {
            "home": home | {"state_dir": tmp_path},
            "grid": {"import_kw": 20, "export_kw": 20},
            "control": {"cycle_s": 0.1},
            "meter": {"profile": "eastron-sdm630", "address": meter_address, "unit": 2},
            "wallbox": [{"safe_current_a": 7} | each for each in wallboxes],
        }
        site = validate(content, Site, "site.toml")
        return cleanup(ModbusPlant(site, clock, background=background, timeout_s=0.3))

    return plant_of


@pytest.fixture
def box(cleanup, plant_of):
    """The wallbox, with a meter on the same bus."""

    def box(profile, tables=None, background=False, **keys):
        scheme, unit, usual = BOXES[profile]
        wire = cleanup(Wire(scheme, {unit: tables or usual(), 2: eastron()}))
        wallbox = {"profile": profile, "address": wire.address} | keys
        return wire, plant_of(wire.address, wallbox, background=background)

    return box


def written(wire, plant, current_a, **phases):
    plant.apply(Commands(wallbox_current_a={"wallbox": current_a}, wallbox_phases=phases))
    return wire.take_writes()


def released(wire, plant):
    plant.release()
    return wire.take_writes()


def test_eastron_signs_currents_by_power_and_asks_for_even_short_blocks(cleanup, plant_of):
    wire = cleanup(Wire("rtu", {2: eastron()}))
    grid = plant_of(wire.address).snapshot().grid
    assert (grid.power_kw, grid.phase_current_a) == (0.5, (-2, 4, 0))
    assert (grid.import_kwh, grid.export_kwh) == (1234.5, 10)
    for _, function, address, count in wire.requests:
        assert (function, address % 2, count % 2, count <= 60) == (4, 0, 0, True)


def test_eastron_capture(cleanup, plant_of, shared):
    capture = json.loads((shared / "devices/dumps/eastron-sdm630.json").read_text())
    words = {int(address): word for address, word in capture["input"].items()}
    stated = {name.replace(" ", ""): each["value"] for name, each in capture["expected"].items()}
    grid = plant_of(cleanup(Wire("rtu", {2: {"input": words}})).address).snapshot().grid
    found = [1000 * grid.power_kw, grid.import_kwh, grid.export_kwh, *grid.phase_current_a]
    names = ["TotalSystemPower", "TotalImportKWh", "TotalExportKWh"]
    names += [f"Phase{phase}Current" for phase in (1, 2, 3)]
    assert found == pytest.approx([stated[name] for name in names], abs=0.001)


@pytest.mark.parametrize("profile", ["keba-p30", "heidelberg", "abb-terra-ac", "go-e"])
def test_a_charging_box(profile, box):
    reading = box(profile)[1].snapshot().wallboxes["wallbox"]
    assert reading.state == PlugState.CHARGING
    assert [reading.power_kw, *reading.phase_current_a] == pytest.approx([6.969, 10, 10.1, 10.2])


@pytest.mark.parametrize(
    ("profile", "table", "words", "state"),
    [
        ("keba-p30", "holding", {1001: 1, 1005: 3}, "A"),
        ("keba-p30", "holding", {1001: 5}, "B"),
        ("keba-p30", "holding", {1001: 4}, "F"),
        ("heidelberg", "input", {5: 3}, "A"),
        ("heidelberg", "input", {5: 4}, "B"),
        ("heidelberg", "input", {5: 10}, "F"),
        ("abb-terra-ac", "holding", {0x400D: 0x0000}, "A"),
        ("abb-terra-ac", "holding", {0x400D: 0x0500}, "B"),
        ("abb-terra-ac", "holding", {0x400D: 0x0500, 0x400B: 0x011}, "A"),
        ("abb-terra-ac", "holding", {0x400D: 0x0500, 0x4009: 2}, "F"),
        ("go-e", "input", {100: 1}, "A"),
        ("go-e", "input", {100: 4}, "B"),
        ("go-e", "input", {100: 0}, "F"),
        ("go-e", "input", {100: 0x0200}, None),
        ("go-e", "input", {108: 230, 109: 0}, None),
    ],
)
def test_plug_states(profile, table, words, state, box):
    tables = BOXES[profile][2]()
    tables[table] |= words
    reading = box(profile, tables)[1].snapshot().wallboxes["wallbox"]
    assert (reading and reading.state) == state


def test_keba_writes(box, clock):
    wire, plant = box("keba-p30")
    start = [(6, 5004, 10500), (6, 5016, 7000), (6, 5018, 60), (6, 5014, 1)]
    assert written(wire, plant, 10.5) == start
    clock.advance(20)
    assert written(wire, plant, 10.5) == [(6, 5018, 60)]
    assert written(wire, plant, 0) == [(6, 5014, 0)]
    assert released(wire, plant) == [(6, 5004, 16000), (6, 5014, 1), (6, 5018, 0)]


def test_keba_gets_current_and_enable_again_after_its_failsafe_has_tripped(box, clock):
    wire, plant = box("keba-p30")
    start = written(wire, plant, 10)
    assert {(6, 5004, 10000), (6, 5014, 1)} <= set(start)
    clock.advance(61)
    assert written(wire, plant, 10) == start


def test_keba_is_asked_for_one_value_at_a_time_and_a_lower_current_goes_between(box, clock):
    wire, plant = box("keba-p30", background=True)
    plant.apply(Commands(wallbox_current_a={"wallbox": 16}))
    eventually(lambda: (255, 6, 5014, 1) in wire.requests)

    def lower_during_the_first_read(reply):
        if wire.requests[-1] == (255, 3, 1000, 2):
            wire.tamper = lambda reply: reply
            wire.requests.clear()
            clock.advance(5)
            plant.apply(Commands(wallbox_current_a={"wallbox": 6}))
        return reply

    wire.tamper = lower_during_the_first_read
    eventually(lambda: (255, 6, 5004, 6000) in wire.requests and len(wire.requests) > 12)
    first, *others = [each for each in wire.requests if each[0] == 255]
    assert first == (255, 6, 5004, 6000)
    assert {(function, count) for _, function, _, count in others} == {(3, 2)}


def test_heidelberg_writes_its_stored_settings_once(box, clock):
    wire, plant = box("heidelberg")
    start = [(6, 258, 4), (6, 257, 15000), (6, 262, 70), (6, 261, 105)]
    assert written(wire, plant, 10.59) == start
    clock.advance(5)
    assert written(wire, plant, 10.59) == [(6, 261, 105)]
    assert written(wire, plant, 0) == [(6, 261, 0)]
    assert released(wire, plant) == [(6, 261, 70)]


def test_abb_writes(box):
    wire, plant = box("abb-terra-ac")
    assert written(wire, plant, 10.5) == [(16, 0x4100, 0, 10500), (16, 0x4109, 7), (16, 0x4106, 60)]
    wire.units[1]["holding"] |= {0x4020: 60, 0x4024: 7}
    assert written(wire, plant, 0) == [(16, 0x4100, 0, 0)]
    assert released(wire, plant) == [(16, 0x4100, 0, 16000)]


def test_go_e_writes(box):
    wire, plant = box("go-e", control_without_watchdog=True)
    assert written(wire, plant, 10.9) == [(16, 299, 10), (16, 337, 2)]
    assert written(wire, plant, 0) == [(16, 337, 1)]
    assert released(wire, plant) == [(16, 299, 13), (16, 337, 0)]


def test_go_e_is_only_read_without_the_opt_in(box):
    assert written(*box("go-e"), 10) == []


def test_alfen_never_has_the_current_for_one_phase_on_three(box):
    wire, plant = box("alfen-eve", phase_switching=True)
    assert written(wire, plant, 12, wallbox=1) == [(16, 1215, 1), (16, 1210, 0x4140, 0)]
    assert written(wire, plant, 8, wallbox=3) == [(16, 1210, 0x4100, 0), (16, 1215, 3)]
    written(wire, plant, 12, wallbox=1)
    assert released(wire, plant) == [(16, 1210, 0x40C0, 0), (16, 1215, 3)]


def test_fault_11_retries_slow_down(box, clock):
    wire, plant = box("go-e", {"input": {}})
    tried_at_s = []
    for second in range(40):
        wire.requests.clear()
        plant.snapshot()
        tried_at_s += [second] * any(unit == 1 for unit, *_ in wire.requests)
        clock.advance(1)
    assert (tried_at_s, wire.connections) == ([0, 1, 2, 4, 8, 16, 26, 36], 1)


def test_fault_12_two_spellings_of_a_bus_share_it(cleanup, plant_of, tmp_path):
    wire = cleanup(Wire("rtu", {1: heidelberg(), 2: eastron()}))
    (alias := tmp_path / "by-id").symlink_to(wire.path)
    wallbox = {"profile": "heidelberg", "address": f"rtu://{alias}?gap_ms=100&baud=19200"}
    plant = plant_of(wire.address, wallbox, background=True)
    eventually(lambda: plant.snapshot().grid and plant.snapshot().wallboxes["wallbox"])
    assert {len(frame) for frame in wire.frames} == {8}
    with pytest.raises(InputError, match=r"address: .* are one bus"):
        plant_of(f"rtu://{wire.path}?baud=9600", wallbox)


def test_fault_12_the_meter_is_read_between_any_two_timeouts(cleanup, plant_of, clock):
    wire = cleanup(Wire("rtu", {2: eastron()}))
    here = {"profile": "heidelberg", "address": wire.address}
    plant = plant_of(wire.address, here, here | {"name": "other", "unit": 3}, background=True)

    def units_asked():
        clock.advance(10)
        plant.apply(Commands(wallbox_current_a={"wallbox": 8, "other": 8}))
        return "".join(str(unit) for unit, *_ in wire.requests)

    eventually(lambda: plant.snapshot().grid)
    eventually(lambda: min(map(units_asked().partition("2")[2].count, "13")) >= 2)
    assert all(len(dead) <= 1 for dead in units_asked().split("2")[1:])


def test_fault_13_a_woken_box_gets_all_its_settings_again(box, clock):
    wire, plant = box("heidelberg", heidelberg(layout=0x107))
    start = written(wire, plant, 10)
    assert start == [(6, 258, 4), (6, 257, 15000), (6, 262, 70), (6, 261, 100)]
    del wire.units[1]
    assert plant.snapshot().wallboxes["wallbox"] is None
    wire.units[1] = heidelberg(layout=0x107)
    clock.advance(1)
    assert written(wire, plant, 10) == start


def test_polling_does_not_feed_a_watchdog_once_the_control_cycle_hangs(box, clock):
    wire, plant = box("heidelberg", background=True)
    plant.apply(Commands(wallbox_current_a={"wallbox": 16}))
    eventually(lambda: (1, 6, 261, 160) in wire.requests)
    clock.advance(6)
    for _ in range(2):
        wire.requests.clear()
        eventually(lambda: sum(unit == 2 for unit, *_ in wire.requests) >= 4)
    assert {unit for unit, *_ in wire.requests} == {2}


@pytest.mark.parametrize("profile", ["keba-p30", "go-e", "heidelberg", "abb-terra-ac"])
def test_phase_switching_needs_a_profile_that_can(profile, box):
    with pytest.raises(InputError, match=r"wallbox\[0\].phase_switching: .* cannot switch"):
        box(profile, phase_switching=True)


@pytest.mark.parametrize(
    ("profile", "write"),
    [
        ("keba-p30", (6, 5004, 8000)),
        ("go-e", (16, 299, 8)),
        ("heidelberg", (6, 261, 80)),
        ("abb-terra-ac", (16, 0x4100, 0, 8000)),
        ("alfen-eve", (16, 1210, 0x4100, 0)),
    ],
)
def test_a_box_is_limited_without_a_disk_and_saved_later(profile, write, box, tmp_path, clock):
    (tmp_path / "devices").write_text("a file where the folder should be")
    wire, plant = box(profile, control_without_watchdog=True)
    assert write in written(wire, plant, 8)
    (tmp_path / "devices").unlink()
    clock.advance(31)
    written(wire, plant, 8)
    assert json.loads((tmp_path / "devices/wallbox.json").read_text())["saved"] is not None


def test_alfen_leaves_the_phases_alone_without_phase_switching(box, tmp_path):
    tables = BOXES["alfen-eve"][2]()
    wire, plant = box("alfen-eve", tables)
    written(wire, plant, 8)
    assert json.loads((tmp_path / "devices/wallbox.json").read_text())["saved"] == {}
    tables["holding"][1215] = 1
    assert released(wire, plant) == [(16, 1210, 0x40C0, 0)]
