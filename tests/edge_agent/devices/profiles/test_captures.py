"""Registers captured from real inverters, through a real server and the real client."""

import json

import pytest

from edge_agent.devices.modbus.reader import ReadPlan
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.profiles.pacing import Blocks
from edge_agent.devices.profiles.sunspec_models import sunspec_models
from edge_agent.devices.readings import Commands

SMA_DAY = "sma-sunny-boy-3.6-sunspec-2023-08-10-day"
SMA_NIGHT = "sma-sunny-boy-3.6-sunspec-2025-06-08-night"
FIMER = "fimer-pvs-sunspec-2024-07-22"
UNIT = 126
BLOCKS = Blocks(max_gap=125)


@pytest.fixture
def replay(shared, serve):
    def replay(name):
        capture = json.loads((shared / "devices" / "dumps" / f"{name}.json").read_text())
        words = {int(address): word for address, word in capture["holding"].items()}
        return serve({UNIT: words}), capture["expected"]

    return replay


def decoded(link, found):
    """In the captures' notation: enumerations by name, and None for an empty bit field."""
    model = sunspec_models()[found.id]
    groups = [("", found.points, model.points)]
    groups += [(f"Module_{i}_", each, model.module) for i, (_, each) in enumerate(found.modules)]
    registers = [register for _, points, _ in groups for register in points.values()]
    samples = ReadPlan(registers, BLOCKS).read(link, UNIT)
    values = {"ID": found.id, "L": found.length}
    for prefix, points, runs in groups:
        for run in runs:
            for name in run.names:
                value = samples[points[name]].value
                is_empty = run.type.startswith("bits") and value == 0
                values[prefix + name] = None if is_empty else run.symbols.get(value, value)
    return values


@pytest.mark.parametrize("name", [SMA_DAY, SMA_NIGHT])
def test_every_expected_point_decodes(name, replay, connect):
    bench, expected = replay(name)
    link = connect(bench)
    chain = discover(link, UNIT, BLOCKS)
    assert {model: decoded(link, chain[int(model)]) for model in expected} == expected


def test_the_fimer_chain_is_walked_past_long_and_vendor_models(replay, connect):
    bench, expected = replay(FIMER)
    chain = discover(connect(bench), UNIT, BLOCKS)
    headers = {str(model.id): model.header for model in chain.values()}
    assert headers == expected["model_header_addresses"]


def test_fimer_trackers_beyond_one_request_add_up_to_its_dc_power(replay, connect):
    link = connect(replay(FIMER)[0])
    chain = discover(link, UNIT, BLOCKS)
    trackers = decoded(link, chain[160])
    total_w = sum(trackers[f"Module_{index}_DCW"] for index in range(12))
    assert total_w == pytest.approx(decoded(link, chain[103])["DCW"], rel=0.02)


@pytest.mark.parametrize(("name", "pv_kw"), [(SMA_DAY, 1.08), (SMA_NIGHT, 0)])
def test_the_profile_gives_pv_and_invents_no_battery(name, pv_kw, replay, make_plant):
    device = {"address": replay(name)[0].address, "unit": UNIT}
    snapshot = make_plant(inverter=device, battery=device).snapshot()
    assert snapshot.pv_kw == {"pv": pv_kw}
    assert snapshot.battery is None


def test_the_profile_gives_the_fimers_ac_power(replay, make_plant):
    bench, _ = replay(FIMER)
    watts, exponent = bench.units[UNIT][40084], bench.units[UNIT][40085]
    plant = make_plant(inverter={"address": bench.address, "unit": UNIT})
    assert plant.snapshot().pv_kw["pv"] == watts * 10**exponent / 1000 > 0


def test_an_inverter_without_a_revert_time_is_not_curtailed(replay, make_plant, caplog):
    bench, _ = replay(SMA_DAY)
    make_plant(inverter={"address": bench.address, "unit": UNIT}).apply(
        Commands(pv_limit_kw={"pv": 1})
    )
    assert bench.writes == []
    assert "pv: control failed: it does not implement limit_revert_s" in caplog.text
