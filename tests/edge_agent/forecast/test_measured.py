"""Accuracy on measured data. Run with -s for the figures in docs/measurements.md."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.persistence import same_as_yesterday, similar_day
from edge_agent.forecast.weather import as_forecast
from edge_agent.storage.history import History
from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from tests.edge_agent.forecast.homes import DAY, make_site

PEAK_KW = 10
TEST_DAYS = 45
# Place, rating in kW, and the local midnight at which training ends.
PLANTS = {
    "au_newcastle_pool": ((-32.951, 151.715, "Australia/Sydney"), 82.41, "2011-10-15T13:00Z"),
    "us_golden_serf_east": ((39.742, -105.173, "America/Denver"), 3.3, "2013-04-15T06:00Z"),
    "cn_hebei_pvod01": ((38.183, 117.457, "Asia/Shanghai"), 20_000, "2019-04-14T16:00Z"),
}


def daily_rmse(predicted, actual):
    """The mean, over days without a gap, of the RMSE of hourly means."""
    hourly = (np.ravel(predicted) - actual).reshape(-1, 24, 4).mean(axis=2)
    return np.nanmean(np.sqrt((hourly**2).mean(axis=1)))


def home_series(shared, plant, start, end):
    columns = read_series_file(shared / f"data/pv/{plant}.csv.gz")
    series = {name: s.resample().window(start, end) for name, s in as_forecast(columns).items()}
    pv = columns["pv_kw"].resample().window(start, end).values * PEAK_KW / PLANTS[plant][1]
    load = read_series_file(shared / "data/load/uk_london_mac000010.csv.gz")["load_kw"].resample()
    return series | {"pv_kw": Series(start, pv), "load_kw": Series(start, load.values[: len(pv)])}


@pytest.mark.slow
@pytest.mark.parametrize("plant", PLANTS)
def test_the_default_wins_and_its_bands_hold_on_unseen_days(shared, tmp_path, plant):
    place, _, cut = PLANTS[plant]
    cut = datetime.fromisoformat(cut)
    end = cut + TEST_DAYS * DAY
    series = home_series(shared, plant, cut - 120 * DAY, end)
    with closing(History(tmp_path / "history.db")) as history:
        history.record_many(series)
        forecaster = Forecaster(make_site(tmp_path, PEAK_KW, place), history)
        assert forecaster.train(cut)
        forecasts = [forecaster.forecast(cut + day * DAY, 96) for day in range(TEST_DAYS)]

    pv_kw, load_kw = (series[name].window(cut, end).values for name in ("pv_kw", "load_kw"))
    lstm = daily_rmse([forecast.pv_kw for forecast in forecasts], pv_kw)
    yesterday = daily_rmse(same_as_yesterday(series["pv_kw"], cut, len(pv_kw), UTC), pv_kw)
    errors_kw = np.ravel([f.load_kw - f.pv_kw for f in forecasts]) - (load_kw - pv_kw)
    ranks = np.array(
        [
            forecasts[slot // 96].error_cdf(slot % 96, errors_kw[slot])
            for slot in np.flatnonzero(np.isfinite(errors_kw))
        ]
    )
    in_80, in_95 = (np.mean(np.abs(ranks - 0.5) < share / 2) for share in (0.8, 0.95))
    print(f"\n{plant}: {lstm=:.3f} {yesterday=:.3f} {in_80=:.3f} {in_95=:.3f}")
    assert {method for f in forecasts for method in f.pv_methods} == {"ensemble"}
    assert lstm < 0.85 * yesterday
    assert 0.72 < in_80 < 0.90
    assert 0.90 < in_95 < 0.99


def test_similar_day_beats_yesterday_for_a_household(shared, tmp_path):
    load = read_series_file(shared / "data/load/de_hameln_sfh19.csv.gz")["load_kw"]
    zone = make_site(tmp_path).home.timezone
    start = datetime(2018, 12, 31, 23, tzinfo=UTC)
    actual = load.window(start, start + timedelta(days=364)).values
    similar, yesterday = (
        daily_rmse(method(load, start, len(actual), zone), actual)
        for method in (similar_day, same_as_yesterday)
    )
    print(f"\nHameln: {similar=:.3f} {yesterday=:.3f}")
    assert similar < 0.9 * yesterday
