import pytest

from edge_agent.devices.modbus.link import RefusedError
from edge_agent.devices.modbus.reader import ReadPlan
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.profiles.pacing import Blocks
from edge_agent.devices.profiles.registers import Register
from edge_agent.devices.readings import (
    BatteryReading,
    GridReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from tests.edge_agent.devices.bench import NO_INT, NO_UINT, at, chain, label


def test_a_whole_home_from_literal_words(plant):
    assert plant.snapshot() == Snapshot(
        grid=GridReading(-0.5, 0, (1, -2, -1.5), import_kwh=200, export_kwh=100),
        pv_kw={"pv": 3.88},
        battery=BatteryReading(1, 55.5),
        wallboxes={"wallbox": WallboxReading(PlugState.CHARGING, 6.9, (10, 10, 10))},
    )


def test_a_cycle_takes_five_requests(plant, cellar, garage):
    plant.snapshot()
    cellar.reads.clear()
    garage.reads.clear()
    plant.snapshot()
    assert len(cellar.reads) + len(garage.reads) == 5


def test_a_reversed_meter_turns_power_currents_and_counters(make_plant):
    grid = make_plant(meter={"reversed": True}).snapshot().grid
    assert grid == GridReading(0.5, 0, (-1, 2, 1.5), import_kwh=100, export_kwh=200)


def test_a_scale_factor_may_change_between_any_two_requests(plant, cellar):
    words = cellar.units[200]

    def rescale():
        words.update(
            {40087: 0xEC78, 40091: 0xFFFF} if words[40091] == 0 else {40087: 0xFE0C, 40091: 0}
        )

    cellar.after_request = rescale
    assert [plant.snapshot().grid.power_kw for _ in range(4)] == [-0.5] * 4


def test_a_distant_scale_factor_that_changes_makes_the_value_unknown(serve, connect):
    bench = serve({1: {0: 1, 200: 7}})
    register = Register(200, "u16", 1, scale_factor_address=0)
    plan, link = ReadPlan([register], Blocks()), connect(bench)
    assert plan.read(link, 1)[register].value == 70
    bench.after_request = lambda: bench.units[1].update({0: 2})
    assert plan.read(link, 1)[register].value is None


@pytest.mark.parametrize("words", [{40087: NO_INT}, {40091: NO_INT}, {40091: 99}])
def test_a_meter_sentinel_is_unknown_not_zero(words, plant, cellar):
    cellar.units[200].update(words)
    assert plant.snapshot().grid is None


def test_float_models_at_another_base_address(serve, make_plant):
    inverter = chain((1, 66), (113, 60), base=50000) | at(50092, 0x44FA, 0)
    meter = chain((1, 66), (213, 124), base=0) | at(98, 0xC4BB, 0x8000)
    here = {"address": serve({1: inverter, 200: meter}).address}
    plant = make_plant(meter=here, inverter=here)
    snapshot = plant.snapshot()
    assert (snapshot.pv_kw["pv"], snapshot.grid.power_kw) == (2, -1.5)
    meter.update(at(98, 0x7FC0, 0))
    assert plant.snapshot().grid is None


@pytest.mark.parametrize(
    ("state", "pv_kw"), [(2, 0), (8, 0), (4, None), (7, None), (NO_UINT, None)]
)
def test_missing_power_is_zero_only_when_the_inverter_sleeps(state, pv_kw, serve, make_plant):
    bench = serve({1: chain((1, 65), (103, 50)) | {40083: NO_INT, 40085: 50, 40107: state}})
    assert make_plant(inverter={"address": bench.address}).snapshot().pv_kw == {"pv": pv_kw}


@pytest.mark.parametrize(
    ("output", "charge", "discharge", "battery_kw"),
    [(19000, 0, 20000, -1.9), (0xADF8, 20000, 0, 2.1)],
)
def test_at_night_the_losses_fall_on_the_battery(
    output, charge, discharge, battery_kw, plant, cellar
):
    cellar.units[1].update({40083: output, 40274: 0, 40294: 0, 40314: charge, 40334: discharge})
    snapshot = plant.snapshot()
    assert (snapshot.pv_kw["pv"], snapshot.battery.power_kw) == (0, battery_kw)


def test_battery_modules_are_found_by_label_not_position(plant, cellar):
    cellar.units[1].update(label(40264, "STCHA") | label(40304, "MPPT 3") | {40083: 0})
    assert plant.snapshot().battery.power_kw == 2.5


def test_a_hybrid_without_battery_power_has_unknown_pv(plant, cellar):
    cellar.units[1][40314] = NO_UINT
    snapshot = plant.snapshot()
    assert (snapshot.pv_kw["pv"], snapshot.battery) == (None, None)


def test_busy_is_not_the_end_of_the_chain(cellar, connect):
    cellar.busy_at = 40253
    with pytest.raises(RefusedError, match="busy"):
        discover(connect(cellar), 1, Blocks())


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({1201: 0x4100}, ("A", 6.9)),
        ({1201: 0x4231, 300: 0b1011}, ("B", 0)),
        ({1201: 0x4600}, ("F", 6.9)),
        ({300: 0b1011}, None),
        (at(344, NO_UINT, NO_UINT), None),
        (at(1201, *[NO_UINT] * 5), None),
    ],
)
def test_alfen_states_and_faults(words, expected, plant, garage):
    garage.units[1].update(words)
    reading = plant.snapshot().wallboxes["wallbox"]
    assert (reading and (reading.state, reading.power_kw)) == expected
