"""The bill: its yardstick, its blindness to the future, and the command."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from edge_agent.site.file import load_site
from edge_agent.storage.history import open_history
from flex_protocol.slots import SLOT
from home_sim.cli import main
from home_sim.replay.bill.accounts import account
from home_sim.replay.bill.case import Run
from home_sim.replay.bill.composites import composite_cases
from home_sim.replay.bill.foresight import whole_problem
from home_sim.replay.bill.play import play_agent
from home_sim.replay.options import Options
from home_sim.scenario import CarStay, synthetic_scenarios
from tests.support.sites import SITE

HOUR = timedelta(hours=1)


@pytest.fixture(scope="module")
def spring():
    """One day on the flat and on the dynamic tariff."""
    return composite_cases(Options(), homes=1, days=1)[0][1]


def scaled_from(series, moment, factor):
    values = series.values.copy()
    values[(moment - series.start) // SLOT :] *= factor
    return replace(series, values=values)


@pytest.mark.slow
def test_another_future_changes_nothing_before_it_is_known(spring):
    case = spring[1]
    start, scenario = case.start, case.scenario
    # This car's cheapest hours depend on tomorrow's prices, and on the sun.
    stays = (CarStay(start + 2 * HOUR, start + 23 * HOUR, 30),)
    case = replace(case, scenario=replace(scenario, car_stays=stays))
    # The physics shapes a slot's clouds by the next slot's mean.
    turn = start + 13 * HOUR + SLOT
    future = replace(
        case.scenario,
        pv_kw=scaled_from(scenario.pv_kw, turn, 0.1),
        load_kw=scaled_from(scenario.load_kw, turn, 4),
        car_stays=(*stays, CarStay(start + 23.25 * HOUR, start + 24 * HOUR, 5)),
    )
    other = replace(case, scenario=future, spot=scaled_from(case.spot, start + 24 * HOUR, 20))

    first, second = play_agent(case).grid_kw, play_agent(other).grid_kw

    assert first[:52].tolist() == second[:52].tolist()
    assert np.abs(first[52:] - second[52:]).max() > 1


def test_an_empty_battery_and_a_short_car_are_no_saving(spring):
    flat = spring[0]
    stays = (CarStay(flat.start + HOUR, flat.start + 9 * HOUR, 10),)
    case = replace(flat, scenario=replace(flat.scenario, car_stays=stays))
    problem = whole_problem(case)
    grid_kw = np.zeros(96)
    grid_kw[:2] = 40, -20
    run = Run(grid_kw, 0, 0, problem.battery.start_kwh, (10,))

    def cost(**changes):
        return account(case, problem, replace(run, **changes)).cost

    assert cost() == pytest.approx(10 * 0.30 - 5 * 0.08)
    assert cost(cars_kwh=(8,)) - cost() == pytest.approx(2 * 0.30)
    assert cost(final_kwh=run.final_kwh - 1) - cost() == pytest.approx(0.30 * 0.95**2)


@pytest.fixture
def household(tmp_path):
    """A site file, with four days of history and a little more."""
    path = tmp_path / "site.toml"
    path.write_text(SITE + 'departure = "23:00"\n[tariff]\nsell_price = 0.08\n')
    scenario = synthetic_scenarios(1, 1)[0]
    edges = scenario.day - 72 * HOUR, scenario.day + 30 * HOUR
    history = open_history(load_site(path))
    history.record("pv_kw", scenario.pv_kw.window(*edges))
    history.record("load_kw", scenario.load_kw.window(*edges))
    history.close()
    return path


@pytest.mark.slow
def test_an_installer_replays_a_household_and_its_state_is_only_read(household, capsys):
    def state():
        return {path: path.read_bytes() for path in (household.parent / "state").iterdir()}

    before, page = state(), household.with_name("bill.html")

    status = main(["replay", "--config", str(household), "--days=1", f"--out={page}", "--json"])

    figures = json.loads(capsys.readouterr().out)
    (case,) = figures["bill"]["cases"]
    assert status == 0
    assert state() == before
    assert figures == json.loads(page.with_suffix(".json").read_text())
    assert (case["season"], case["chargeable_cars"], case["late_cars"]) == ("spring", 1, 0)
    assert (
        case["foresight"]["cost"] - 0.02 <= case["agent"]["cost"] <= case["simple"]["cost"] + 0.02
    )
    assert "data:image/png" in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["bills"], "choose from bill, paper, promise"),
        (["bill", "--homes", "0"], "--homes: give a number from 1"),
        (["bill", "--out", "report.json"], "end its name in .html"),
        (["bill", "--out", "nowhere/report.html"], "create it first"),
        (["bill", "--data", "nowhere"], "give a folder that holds pv/ and load/"),
        (["paper", "--config", "site.toml"], "name no other"),
        (["--config", "site.toml", "--days", "9"], "give fewer --days"),
    ],
)
def test_bad_input_gets_one_message_with_its_mend(household, monkeypatch, capsys, arguments, mend):
    monkeypatch.chdir(household.parent)
    assert main(["replay", *arguments]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert mend in message
