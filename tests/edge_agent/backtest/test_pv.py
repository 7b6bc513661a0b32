from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.backtest.pv import backtest_days, backtest_pv, days_to_test, read_recording
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from flex_support.errors import InputError
from tests.edge_agent.forecast.homes import DAY, START, synthetic_series

UTC = ZoneInfo("UTC")


def write_file(folder, days=50, **columns):
    """From 1 April, so April is tested and May teaches."""
    series = synthetic_series(days)
    rows = [",".join(["time", *columns])]
    for slot in range(96 * days):
        cells = (f"{series[name].values[slot]:.4f}" for name in columns.values())
        rows.append(",".join([(START + slot * SLOT).isoformat(), *cells]))
    (folder / "pv.csv").write_text("\n".join(rows))
    return folder / "pv.csv"


@pytest.mark.slow
def test_models_win_and_see_no_test_day_before_it_is_over(tmp_path):
    recording = read_recording(write_file(tmp_path, pv_kw="pv_kw", ghi="ghi_fc"), 48, 11, UTC)
    days = days_to_test(recording)
    assert [(day.month, day.day) for day in days] == [(4, day) for day in range(1, 31)]
    plain = backtest_days(recording, days)
    rmse_kw = plain.daily_rmse_kw
    assert max(rmse_kw["lstm"], rmse_kw["default"]) < 0.2 * rmse_kw["same_as_yesterday"]
    kw = recording.pv_kw.values.copy()
    kw[20 * 96 : 30 * 96] *= 1.3
    changed = backtest_days(recording._replace(pv_kw=Series(START, kw)), days)
    for method, series in plain.forecasts_kw.items():
        other = changed.forecasts_kw[method].window(START, START + 21 * DAY)
        np.testing.assert_array_equal(series.values[: 21 * 96], other.values)


def test_without_weather_it_falls_back_and_a_site_sensor_is_no_weather(tmp_path):
    backtest = backtest_pv(write_file(tmp_path, pv_kw="pv_kw", poa="ghi_fc"), 48, 11, UTC)
    assert "fall back" in backtest.title
    assert backtest.daily_rmse_kw["default"] < backtest.daily_rmse_kw["same_as_yesterday"]


@pytest.mark.parametrize(
    ("column", "complaint"), [("load_kw", "pv_kw: no such column"), ("pv_kw", "no output to learn")]
)
def test_a_file_that_cannot_be_tested_says_why(tmp_path, column, complaint):
    with pytest.raises(InputError, match=complaint):
        backtest_pv(write_file(tmp_path, 3, **{column: "pv_kw"}), 48, 11, UTC)
