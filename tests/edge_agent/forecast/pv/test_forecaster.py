import logging
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from edge_agent.forecast.pv import boosting, lstm, tflite_export, training
from edge_agent.forecast.pv.cleaning import clean_pv
from edge_agent.forecast.pv.forecaster import MODEL_FILE, PvForecaster
from edge_agent.forecast.pv.model import PvModel
from edge_agent.forecast.weather import solar_days
from edge_agent.site.equipment import BatterySettings, Roof
from edge_agent.site.file import Forecasting
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from tests.edge_agent.forecast.homes import DAY, START, make_site, synthetic_series

NOW = START + 40 * DAY
SERIES = synthetic_series(60)
NOON = 44


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.db")) as history:
        yield history


def site_with(folder, model="default", place=(48.0, 11.0, "UTC"), **inverter):
    site = make_site(folder, place=place)
    inverters = (site.inverters[0].model_copy(update=inverter),)
    return site.model_copy(update={"inverters": inverters, "forecast": Forecasting(pv_model=model)})


def relative_error(prediction):
    truth_kw = 0.007 * SERIES["ghi_fc"].window(NOW, NOW + 2 * DAY).values
    return np.abs(prediction.kw - truth_kw).sum() / truth_kw.sum()


@pytest.mark.parametrize(
    ("weather", "method"), [(["ghi_fc"], "irradiance"), ([], "half-clear-sky")]
)
def test_roofs_shape_the_first_day(tmp_path, history, weather, method):
    history.record_many({name: SERIES[name] for name in weather})

    def first_day(*azimuths):
        roofs = tuple(Roof(peak_kw=8 / len(azimuths), azimuth_deg=each) for each in azimuths)
        prediction = PvForecaster(site_with(tmp_path, roofs=roofs), history).predict(START, 96)
        assert prediction.methods[NOON] == method
        return prediction.kw

    east, west = first_day(90), first_day(270)
    assert east.argmax() < NOON < west.argmax()
    assert first_day(90, 270) == pytest.approx((east + west) / 2)
    assert first_day() == pytest.approx(first_day(180))
    assert first_day(180).sum() > 1.2 * first_day(0).sum()


def test_the_default_roof_faces_north_in_the_south(tmp_path, history):
    def first_day(*roofs):
        site = site_with(tmp_path, place=(-33, 11, "UTC"), roofs=roofs)
        return PvForecaster(site, history).predict(START, 96).kw

    assert first_day() == pytest.approx(first_day(Roof(peak_kw=8, azimuth_deg=0)))


def test_the_ac_rating_clips_unless_a_battery_takes_the_rest(tmp_path, history):
    history.record("ghi_fc", SERIES["ghi_fc"])
    site = site_with(tmp_path, ac_kw=3)
    assert PvForecaster(site, history).predict(START, 192).kw.max() == 3
    battery = BatterySettings(
        profile="sunspec", address="tcp://127.0.0.1:5020", capacity_kwh=9, power_kw=5
    )
    hybrid = site.model_copy(update={"battery": battery})
    assert PvForecaster(hybrid, history).predict(START, 192).kw.max() > 4


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "lstm"])
@pytest.mark.parametrize("fault", ["gap", "outage", "stuck", "curtailed"])
def test_faults_on_most_days_do_not_poison_the_model(tmp_path, history, model, fault):
    kw, cut = SERIES["pv_kw"].values.reshape(-1, 96).copy(), np.zeros((60, 96))
    hit = np.ix_(np.arange(60) % 3 > 0, range(36, 56))
    kw[hit] = {"gap": np.nan, "outage": 0, "stuck": 0.7, "curtailed": 0.3 * kw[hit]}[fault]
    cut[hit] = 0.5 * (fault == "curtailed")
    faulty = {"pv_kw": Series(START, kw.ravel()), "pv_cut_share": Series(START, cut.ravel())}
    history.record_many(SERIES | faulty)
    forecaster = PvForecaster(site_with(tmp_path, model), history)
    assert forecaster.train(NOW)
    prediction = forecaster.predict(NOW, 192)
    assert prediction.methods[NOON] == {"default": "ensemble", "lstm": "lstm"}[model]
    assert relative_error(prediction) < 0.06


def test_clipping_and_nights_are_no_faults(tmp_path):
    days = solar_days({"ghi_fc": SERIES["ghi_fc"]}, START, NOW, make_site(tmp_path).home)
    clipped = Series(START, np.minimum(SERIES["pv_kw"].values, 3))
    assert np.isfinite(clean_pv(clipped, None, days, 8).window(START, NOW).values).all()


@pytest.mark.slow
@pytest.mark.parametrize("forecast_days", [0, 20])
def test_observed_weather_teaches_only_where_there_was_no_forecast(
    tmp_path, history, forecast_days
):
    since = NOW - forecast_days * DAY
    observed = SERIES["ghi_fc"].values.copy()
    observed[(40 - forecast_days) * 96 :] *= 0.2
    forecast = SERIES["ghi_fc"].window(since, NOW + 3 * DAY)
    history.record_many(
        {"pv_kw": SERIES["pv_kw"], "ghi": Series(START, observed), "ghi_fc": forecast}
    )
    forecaster = PvForecaster(site_with(tmp_path), history)
    assert forecaster.train(NOW)
    assert relative_error(forecaster.predict(NOW, 192)) < 0.05


@pytest.mark.slow
def test_only_a_winner_replaces_the_model(tmp_path, history, caplog):
    caplog.set_level(logging.INFO)
    history.record_many(SERIES)
    forecaster = PvForecaster(site_with(tmp_path, "lstm"), history)
    assert forecaster.train(START + 20 * DAY)
    first, later = (tmp_path / MODEL_FILE).read_bytes(), START + 60 * DAY
    halved = Series(START, SERIES["pv_kw"].values / 2)
    # A fault that no rule spots, and that is mended before the held-out days.
    history.record("pv_kw", halved.window(START + 20 * DAY, START + 46 * DAY))
    assert not forecaster.train(later)
    assert "The old PV model stays" in caplog.text
    assert (tmp_path / MODEL_FILE).read_bytes() == first
    history.record("pv_kw", halved.window(START + 20 * DAY, later))
    with (tmp_path / MODEL_FILE).open("rb") as reader:
        assert forecaster.train(later)
        assert reader.read() == first, "the swap must not write into the old file"
    assert (tmp_path / MODEL_FILE).read_bytes() != first


def test_same_as_yesterday_can_be_chosen(tmp_path, history):
    history.record_many(SERIES)
    forecaster = PvForecaster(site_with(tmp_path, "same-as-yesterday"), history)
    assert not forecaster.train(NOW)
    yesterday_kw = SERIES["pv_kw"].window(NOW - DAY, NOW).values
    assert forecaster.predict(NOW, 96).kw == pytest.approx(yesterday_kw)


def test_forecasting_imports_no_training_code():
    code = "import sys, edge_agent.forecast.forecaster; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert PvModel.__module__ in modules
    training_code = {each.__name__ for each in (boosting, lstm, tflite_export, training)}
    assert training_code.isdisjoint(modules)
