"""The promise's replay, on synthetic homes."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from edge_agent.timeseries.series import Series
from flex_protocol.aggregator import Request
from flex_protocol.slots import SLOT, slot_start
from home_sim.replay.options import Options
from home_sim.replay.promise.days import episodes
from home_sim.replay.promise.episode import Trial
from home_sim.replay.promise.hindsight import Start, deliverable_kw
from home_sim.replay.promise.scores import Score, share_of_hindsight
from home_sim.replay.promise.stage import Stage
from home_sim.replay.promise.study import run
from home_sim.replay.report import as_html


@pytest.fixture(scope="module")
def scenario():
    return replace(Options().scenarios(1)[0], car_stays=())


def staged(scenario, folder, hour=0):
    stage = Stage([scenario], scenario.day + timedelta(hours=hour), folder)
    stage.step()
    stage.renew_offers()
    return closing(stage)


@pytest.mark.slow
def test_a_short_run_delivers_and_reports():
    findings = run(Options(homes=1, days=1))
    figures = findings.figures["groups"]["all"]
    assert figures["sold"] >= 4
    # One home has nobody to take over, and seven requests say nothing of calibration.
    sold = [trial for trial in findings.figures["trials"] if trial["sold_kw"]]
    parts = [kw / trial["sold_kw"] for trial in sold for kw in trial["delivered_kw"]]
    assert np.median(parts) == pytest.approx(1, abs=0.05)
    assert figures["held"] > 0
    assert 0.5 < figures["of_hindsight"] <= 1
    assert "Stated against realised" in as_html("replay", "", [findings])


@pytest.mark.slow
def test_an_offer_does_not_see_the_future(scenario, tmp_path):
    cut = (scenario.day + timedelta(hours=9) - scenario.pv_kw.start) // SLOT
    dark = Series(scenario.pv_kw.start, scenario.pv_kw.values.copy())
    dark.values[cut:] = 0
    with (
        staged(scenario, tmp_path / "a", 8) as one,
        staged(replace(scenario, pv_kw=dark), tmp_path / "b", 8) as other,
    ):
        assert one.offers == other.offers
        [offer] = one.offers.values()
    shared = offer.reach[0].up.shared
    assert shared[16] > 0 == shared[60]


@pytest.mark.slow
def test_a_home_enters_a_window_with_energy_to_spare(scenario, tmp_path):
    with staged(scenario, tmp_path) as stage:
        [home] = stage.homes.values()
        start = slot_start(stage.now) + 8 * SLOT
        known = [Start.of(home)]
        answer = stage.request(Request(request_id="r", start=start, power_kw=(2.5,) * 8))
        assert answer.status == "accepted"
        assert 2.5 < deliverable_kw(known, start, 8, 1) < scenario.battery_kwh / 2
        while stage.now < start + 8 * SLOT:
            stage.step()
        assert home.home.battery.stored_kwh > 0.5


def test_no_judged_day_is_a_fitted_one():
    fitted, judged = (
        {
            each.day + timedelta(days=day)
            for each in episodes(Options(), 4, 180, fitting=fitting)
            for day in range(each.days + 1)
        }
        for fitting in (True, False)
    )
    assert fitted and judged
    assert not fitted & judged


def test_a_miss_of_either_sign_in_one_slot_counts(scenario):
    unsold = Trial(scenario.day, 1, 2, 1, 0.95, 12, 10, 10)
    trials = [
        replace(unsold, sold_kw=10, stated=0.95, delivered_kw=(10, kw)) for kw in (9.6, 9.4, 10.6)
    ]
    assert [trial.held for trial in trials] == [True, False, False]
    score = Score.of([*trials, unsold])
    assert (score.sold, score.held) == (3, 1)
    assert np.round([score.low, score.high], 2).tolist() == [0.06, 0.79]
    assert share_of_hindsight([*trials, unsold]) == 0.75
