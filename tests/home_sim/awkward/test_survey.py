import json
import tomllib

import pytest
import tomli_w

from edge_agent.control import grid_room
from home_sim.awkward.generator import awkward_home
from home_sim.awkward.survey import judge_seed
from home_sim.bench import Bench
from home_sim.cli import main
from home_sim.modbus.dongle import Dongle
from home_sim.physics import BatteryModel, CarModel

FUSE = "the main fuse is kept"


def test_a_seed_always_gives_the_same_file_and_another_seed_another():
    assert tomllib.loads(tomli_w.dumps(awkward_home(5))) == awkward_home(5) != awkward_home(6)


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_bench_takes_what_is_drawn(seed):
    with Bench(**awkward_home(seed)) as bench:
        bench.run_for(10)
        assert bench.read().load_kw > 0


@pytest.mark.slow
def test_every_habit_and_kind_of_event_is_drawn():
    homes = [awkward_home(seed) for seed in range(150)]
    setups = [home["setup"] for home in homes]
    assert {key for each in setups for car in each["cars"] for key in car} == {
        *CarModel.model_fields
    }
    assert {key for each in setups for key in each.get("battery_model", {})} == {
        *BatteryModel.model_fields
    }
    assert {key for each in setups for one in each.get("dongles", []) for key in one} == {
        *Dongle.model_fields
    }
    assert {event["kind"] for home in homes for event in home["event"]} == {
        "plug_in", "unplug", "wish", "load", "sun", "prices", "operator", "contact", "fault",
        "restart", "kill",
    }  # fmt: skip


@pytest.mark.slow
def test_a_few_random_homes_pass(tmp_path, capsys):
    assert main(["random", "--seeds", "1,7,8,15", "--out", str(tmp_path), "--json"]) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["homes"], outcome["passed"], list(tmp_path.iterdir())) == (4, 4, [])
    assert FUSE in outcome["checks"]


@pytest.mark.slow
def test_a_planted_fault_fails_a_random_home_and_its_file_fails_the_same_way(tmp_path, monkeypatch):
    monkeypatch.setattr(grid_room, "_FUSE_MARGIN_A", -3.0)
    verdict = judge_seed(15, tmp_path)
    assert [check.name for check in verdict.failed] == [FUSE]
    assert verdict.file.read_text().startswith(f"# Failed: {FUSE}")
    with Bench.from_file(verdict.file) as bench:
        assert bench.run().checks == verdict.checks


@pytest.mark.parametrize("seeds", ["", "9-3", "a", "1-999999", "1,,2"])
def test_bad_seeds_are_refused(seeds, capsys):
    assert main(["random", "--seeds", seeds]) == 2
    assert "--seeds: give" in capsys.readouterr().err
