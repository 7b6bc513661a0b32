"""The paper's evaluation: its measures on days made by hand, and one short run."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from edge_agent.flexibility.slot_bounds import flexibility_bounds
from edge_agent.loads.car.demand import Car
from edge_agent.planning.model import build_model
from edge_agent.planning.planner import cheapest_plan, make_plan
from edge_agent.planning.solver.highs import Effort
from edge_agent.planning.solver.search import Search
from edge_agent.scheduling.schedule import Schedule
from flex_support.errors import InputError
from home_sim.cli import main
from home_sim.replay.options import Options
from home_sim.replay.paper.composites import streets
from home_sim.replay.paper.equipment import draw_cars, paper_problem, paper_site
from home_sim.replay.paper.following import follow_blindly, follow_with_feedback
from home_sim.replay.paper.forecasts import day_ahead, train_roof
from home_sim.replay.paper.ruled_bounds import bounds_under_rules
from home_sim.scenario import CarStay

SUN_KW = np.repeat([0.0, 3.0, 0.0], [40, 16, 40])
LOAD_KW = np.full(96, 1.0)
CAR = Car(48, 96, 4.3, 11.0, 0.9, required_kwh=9.0, room_kwh=36.0)


@pytest.fixture(scope="module")
def home():
    return streets(Options(), 1, 1, 2)[0].homes[0]


def with_feedback(truth, expected, home, folder):
    schedule = Schedule(home.day, expected, make_plan(expected), ())
    return follow_with_feedback(truth, schedule, paper_site(home, folder))


def test_a_perfect_forecast_stores_all_spare_sun():
    truth = paper_problem(SUN_KW, LOAD_KW, ())
    score = follow_blindly(truth, cheapest_plan(truth))
    # Of 24 kWh: 4 straight from the roof, 8 through the battery, and what it began with.
    assert score.autarchy_pct == pytest.approx(100 * (4 + 8 * 0.81 + 1.2 * 0.9) / 24, abs=0.1)
    assert score.self_consumption_pct == pytest.approx(100, abs=1)


@pytest.mark.parametrize("cars", [(), (CAR,)])
def test_without_an_error_the_controller_does_what_was_planned(home, tmp_path, cars):
    truth = paper_problem(SUN_KW, LOAD_KW, cars)
    planned = follow_blindly(truth, make_plan(truth))
    followed = with_feedback(truth, truth, home, tmp_path)
    assert followed.self_consumption_pct == pytest.approx(planned.self_consumption_pct, abs=1)
    assert followed.autarchy_pct == pytest.approx(planned.autarchy_pct, abs=1)
    # The controller rounds to a tenth of an ampere.
    assert followed.cars_lack_kwh < 0.1


def test_only_the_controller_stores_sun_that_was_not_forecast(home, tmp_path):
    truth, expected = (paper_problem(kw, LOAD_KW, ()) for kw in (SUN_KW, SUN_KW / 3))
    blind = follow_blindly(truth, make_plan(expected))
    assert blind.self_consumption_pct == pytest.approx(100 / 3, abs=1)
    assert with_feedback(truth, expected, home, tmp_path).self_consumption_pct > 99


def test_bounds_under_the_rules_enclose_the_milps_closely():
    problem = paper_problem(SUN_KW, LOAD_KW, (CAR,))
    plan = make_plan(problem)
    lifted = flexibility_bounds(problem, plan)
    ruled = bounds_under_rules(problem, plan, lifted)
    for slot in (10, 44, 52, 80):
        for sign, bound_kw in ((1.0, ruled.max_kw), (-1.0, -ruled.min_kw)):
            model = build_model(problem, "kept", priced=False)
            objective = [(model.grid[slot : slot + 1], sign)]
            least = Search(model, np.inf).minimise(objective, Effort(gap=1e-4, nodes=500))
            assert -0.01 < bound_kw[slot] - (sign * plan.grid_kw[slot] - least) < 0.1
    assert ruled.max_kw.sum() < lifted.max_kw.sum() / 2


def test_a_stay_across_midnight_needs_its_part_of_the_energy(home):
    hour = timedelta(hours=1)
    stays = [
        CarStay(home.day + 18 * hour, home.day + 30 * hour, 20.0),
        CarStay(home.day + 9 * hour, home.day + 9.5 * hour, 3.0),
    ]
    rng = np.random.default_rng(1)
    drawn = {draw_cars(stays, home.day, rng) for _ in range(30)}
    assert drawn == {(), (replace(CAR, arrival_slot=72),)}


@pytest.mark.slow
def test_a_forecast_has_not_seen_its_day(home, tmp_path):
    def halved(series):
        is_past = series.epoch_seconds() < home.day.timestamp()
        return replace(series, values=np.where(is_past, series.values, series.values / 2))

    other = replace(home, pv_kw=halved(home.pv_kw), load_kw=halved(home.load_kw))
    forecasts = []
    for name, scenario in (("true", home), ("other", other)):
        train_roof((scenario, tmp_path / name))
        forecasts.append([each.net_kw for each in day_ahead(scenario, tmp_path / name, 2)])
    (first, second), (other_first, other_second) = forecasts
    assert np.array_equal(first, other_first)
    assert not np.allclose(second, other_second)


def test_a_folder_without_series_is_refused(tmp_path):
    with pytest.raises(InputError, match="pv/ and load/"):
        streets(Options(data=tmp_path), 1, 1, 1)


@pytest.mark.slow
def test_a_short_run_reports_every_part(tmp_path):
    page = tmp_path / "paper.html"
    assert main(["replay", "paper", "--homes=1", "--days=3", f"--out={page}"]) == 0
    assert page.read_text().count("<img") == 4
    found = json.loads(page.with_suffix(".json").read_text())["paper"]
    assert found["scenarios"] == found["pool_homes"] == found["cost_proven"] == 3
    assert found["scores"]["blind"]["autarchy_pct"] < found["scores"]["feedback"]["autarchy_pct"]
    assert 0 < found["flexibility_left_pct"]["range"] < 100
    example = found["example"]["policies"]
    assert len(example) == 6
    assert example["cost"]["cost"] <= min(each["cost"] for each in example.values()) + 0.01
    likeliest = max(each["probability"] for each in example.values())
    assert example["probability"]["probability"] == pytest.approx(likeliest, abs=0.01)
    # No battery holds its full power for four hours.
    strongest = found["policies"]["equal"]["cost"][-1]
    assert strongest[0] is not None
    assert strongest[-1] is None
