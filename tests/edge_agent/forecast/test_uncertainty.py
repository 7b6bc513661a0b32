from contextlib import closing

import numpy as np
import pytest

from benchmarks.band_coverage import LEVELS, Tally, replay_load
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.uncertainty import ErrorDistribution, quantile_table
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from tests.edge_agent.forecast.homes import DAY, START, make_site, synthetic_series

SERIES = synthetic_series(64)
NOW = START + 60 * DAY
NOON = 44


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.db")) as history:
        yield history


def distribution(errors, spread):
    column = np.append(errors, np.nan)[:, None]
    return ErrorDistribution(quantile_table(column, np.array([spread]))[0])


@pytest.mark.parametrize("days", [0, 1, 3, 20, 112])
def test_the_cdf_rises_from_zero_to_one(days):
    errors_kw = np.random.default_rng(days).laplace(0.3, 0.5, days)
    cdf = distribution(errors_kw, 2.0).cdf(np.linspace(-40, 40, 801))
    assert (np.diff(cdf) >= 0).all()
    assert (cdf[0], cdf[-1]) == pytest.approx((0, 1))


def test_a_few_lucky_days_do_not_make_the_distribution_narrow():
    none, few, many = (distribution(np.zeros(days), 1).cdf(-0.5) for days in (0, 2, 28))
    assert none == pytest.approx(0.309, abs=0.001)
    assert few > 0.247
    assert many < 0.006


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_skewed_errors_are_covered_as_stated(level):
    errors = np.random.default_rng(1).exponential(size=(57, 4000))
    ranks = [
        ErrorDistribution(row).cdf(new)
        for row, new in zip(quantile_table(errors[1:], np.ones(4000)), errors[0], strict=True)
    ]
    assert np.mean(np.abs(2 * np.array(ranks) - 1) < level) == pytest.approx(level, abs=0.015)


@pytest.mark.parametrize(("quantity", "sign"), [(0, -1), (1, 1)])
def test_errors_are_those_of_issued_forecasts_by_lead_time(
    tmp_path, history, quantity, sign, monkeypatch
):
    # Without the allowance for the season, only the recorded errors shape the distribution.
    monkeypatch.setattr("edge_agent.forecast.forecast._PV_DRIFT", {"net": 0.0})
    history.record_many(SERIES)
    for day in range(1, 57):
        start = NOW - day * DAY
        kw = np.array([SERIES[q].window(start, start + DAY).values for q in ("pv_kw", "load_kw")])
        kw[quantity, NOON : NOON + 4] += 2
        history.record_issued(start, kw)
    forecaster = Forecaster(make_site(tmp_path, 10), history)
    forecast = forecaster.forecast(NOW, 96)
    around = np.array([-0.1, 0.3])
    assert forecast.error_cdf(NOON, sign * (2 + around))[::sign] == pytest.approx([0, 1], abs=0.02)
    assert forecast.error_cdf(NOON + 4, around) == pytest.approx([0, 1], abs=0.02)
    assert forecast.energy_error(40, 60).quantile(0.5) == pytest.approx(2 * sign, abs=0.15)
    assert forecast.past_errors.dates[0] == (NOW - DAY).date()
    assert forecast.past_errors.net_kw.shape == (56, 96)
    at_another_lead = forecaster.forecast(NOW + SLOT, 96)
    assert abs(np.nanmedian(at_another_lead.past_errors.net_kw[:, NOON])) < 1


@pytest.mark.parametrize("model", ["default", "similar-day", "same-as-yesterday"])
def test_a_hindcast_is_what_would_have_been_issued(tmp_path, history, model):
    site = make_site(tmp_path, 0)
    site = site.model_copy(
        update={"forecast": site.forecast.model_copy(update={"load_model": model})}
    )
    now, then = NOW + 30 * SLOT, NOW + 30 * SLOT - 20 * DAY
    history.record_many(SERIES)
    errors_kw = Forecaster(site, history).forecast(now, 192).past_errors.load_kw
    with closing(History(tmp_path / "then.db")) as earlier:
        earlier.record("load_kw", SERIES["load_kw"].window(START, then))
        issued = Forecaster(site, earlier).forecast(then, 192)
    actual_kw = SERIES["load_kw"].window(then, then + 2 * DAY).values
    assert errors_kw[19] == pytest.approx(issued.load_kw - actual_kw, abs=1e-6)
    assert np.isnan(errors_kw[0, 96:]).all()
    assert set(issued.load_methods) == {model.replace("default", "learned")}


def test_an_import_narrows_the_bands_of_a_running_forecaster(tmp_path, history):
    forecaster = Forecaster(make_site(tmp_path), history)
    young = forecaster.forecast(NOW, 96)
    with closing(History(tmp_path / "history.db")) as importer:
        importer.record_many(SERIES)
    taught = forecaster.forecast(NOW, 96)
    widths = [np.diff(each.band(0.95, "load"), axis=0).mean() for each in (young, taught)]
    assert widths[0] > 3 * widths[1]
    assert young.energy_error(0, 16).quantile(0.975) > 5
    low, high = taught.band(0.95, "pv")
    assert (low[0], high[0]) == (0, 0)
    assert 0 <= low[NOON] < taught.pv_kw[NOON] < high[NOON] <= 8


@pytest.mark.parametrize("quantity", ["pv_kw", "load_kw"])
def test_live_readings_correct_the_next_hours_and_fade(tmp_path, history, quantity):
    now = NOW + NOON * SLOT
    history.record_many(SERIES)
    forecaster = Forecaster(make_site(tmp_path), history)

    def after(kw):
        history.record(quantity, Series(now - 4 * SLOT, np.full(4, kw)))
        return getattr(forecaster.forecast(now, 96), quantity)

    moved_kw = after(3.0) - after(1.0)
    assert moved_kw[0] > 0.9
    assert moved_kw[0] > moved_kw[4] > moved_kw[16] > 0
    assert moved_kw[-1] < 0.05
    history.record("pv_cut_share", Series(now - 4 * SLOT, np.full(4, 0.1)))
    assert (after(3.0) == after(1.0)).all() == (quantity == "pv_kw")


def test_a_slot_keeps_its_first_forecast_until_it_is_pruned(history, monkeypatch):
    monkeypatch.setattr("edge_agent.storage.history.KEPT_FORECASTS", 1)
    for start, kw in ((START, 1.0), (NOW, 2.0), (NOW, 3.0)):
        history.record_issued(start, np.full((2, 1), kw))
    assert history.read_issued([START, NOW], 1).ravel().tolist() == [1, 2, 1, 2]
    history.prune()
    assert np.isnan(history.read_issued([START, NOW], 2)[0]).tolist() == [[1, 1], [0, 1]]


@pytest.mark.slow
def test_bands_hold_on_the_unseen_days_of_a_household(shared):
    tally = Tally()
    replay_load(shared / "data/load/de_hameln_sfh19.csv.gz", 109, tally)
    for kind in ("power", "energy"):
        hits = [hit for key, each in tally.hits.items() if key[1] == kind for hit in each]
        assert np.mean(hits, axis=0) == pytest.approx(LEVELS, abs=0.04)
    assert tally.gains()["load", "0-1 h"] > 0
