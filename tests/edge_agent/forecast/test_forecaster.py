import logging
import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.pv.forecaster import MODEL_FILE
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from tests.edge_agent.forecast.homes import DAY, START, make_site, synthetic_series

NOW = START + 40 * DAY
SERIES = synthetic_series(44)
ERRORS_KW = np.linspace(-3, 3, 13)
NOON = 44


def until(end, names=SERIES):
    return {name: SERIES[name].window(START, end) for name in names}


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.db")) as history:
        yield history


@pytest.fixture(scope="module")
def trained_folder(tmp_path_factory):
    """A state folder whose history reaches past NOW, with a model trained at NOW."""
    folder = tmp_path_factory.mktemp("trained")
    with closing(History(folder / "history.db")) as history:
        history.record_many(SERIES)
        assert Forecaster(make_site(folder), history).train(NOW)
    return folder


@pytest.fixture
def trained(trained_folder, tmp_path):
    folder = shutil.copytree(trained_folder, tmp_path / "trained")
    with closing(History(folder / "history.db")) as history:
        yield Forecaster(make_site(folder), history)


def test_the_future_changes_neither_model_nor_forecast(trained, trained_folder, tmp_path, history):
    history.record_many(until(NOW) | {"ghi_fc": SERIES["ghi_fc"]})
    forecaster = Forecaster(make_site(tmp_path), history)
    forecaster.train(NOW)
    assert (tmp_path / MODEL_FILE).read_bytes() == (trained_folder / MODEL_FILE).read_bytes()
    one, other = forecaster.forecast(NOW, 192), trained.forecast(NOW, 192)
    assert one.method == "PV: ensemble; load: learned"
    assert (one.pv_kw == other.pv_kw).all()
    assert (one.load_kw == other.load_kw).all()
    assert (one.error_cdf(NOON, ERRORS_KW) == other.error_cdf(NOON, ERRORS_KW)).all()


def test_a_model_from_a_later_time_is_not_used(trained):
    assert set(trained.forecast(NOW - DAY, 96).pv_methods) == {"irradiance"}


def test_slots_beyond_the_weather_fall_back_and_are_less_sure(trained):
    forecast = trained.forecast(NOW + 3 * DAY, 192)
    assert (forecast.pv_methods[NOON], forecast.pv_methods[96 + NOON]) == ("ensemble", "last-week")
    informed, blind = forecast.error_cdf(NOON, -1.0), forecast.error_cdf(96 + NOON, -1.0)
    assert 3 * informed < blind
    errors_kw = forecast.past_errors.pv_kw[3:13]
    assert 4 * errors_kw[:, NOON].std() < errors_kw[:, 96 + NOON].std()


def test_only_held_out_days_stand_in_for_issued_forecasts(trained):
    errors_kw = trained.forecast(NOW, 96).past_errors.pv_kw[:, NOON]
    # The first days taught the model, so no forecast with weather can stand for them.
    assert np.isfinite(errors_kw).sum() == 40 // 4


def test_a_new_model_is_picked_up_and_a_damaged_one_is_not(
    trained_folder, tmp_path, history, caplog
):
    history.record_many(SERIES)
    forecaster = Forecaster(make_site(tmp_path), history)
    model = (trained_folder / MODEL_FILE).read_bytes()
    (tmp_path / MODEL_FILE).write_bytes(model[:-100])
    for _ in range(2):
        forecast = forecaster.forecast(NOW, 96)
    assert forecast.pv_methods[NOON] == "irradiance"
    assert forecast.pv_kw.sum() == pytest.approx(
        SERIES["pv_kw"].window(NOW, NOW + DAY).values.sum(), rel=0.05
    )
    assert caplog.text.count("it is damaged") == 1
    assert (tmp_path / f"{MODEL_FILE}.damaged-1").read_bytes() == model[:-100]
    (tmp_path / MODEL_FILE).write_bytes(model)
    assert forecaster.forecast(NOW, 96).pv_methods[NOON] == "ensemble"


@pytest.mark.parametrize(
    ("known_days", "peak_kw", "method"),
    [
        (0, 8, "PV: half-clear-sky; load: typical-home"),
        (0, 0, "PV: none; load: typical-home"),
        (0.5, 0, "PV: none; load: typical-home"),
        (2, 8, "PV: last-week; load: learned"),
        (8, 8, "PV: last-week; load: learned"),
    ],
)
def test_a_young_gateway_falls_back(tmp_path, history, caplog, known_days, peak_kw, method):
    caplog.set_level(logging.INFO)
    start = START + known_days * DAY
    history.record_many(until(start, ("pv_kw", "load_kw")))
    forecaster = Forecaster(make_site(tmp_path, peak_kw), history)
    assert not forecaster.train(start)
    assert "No PV model" in caplog.text
    forecast = forecaster.forecast(start + timedelta(minutes=7), 96)
    assert (forecast.start, forecast.method) == (start, method)
    assert (forecast.pv_kw.max() > 1) == bool(peak_kw)
    assert forecast.error_cdf(NOON, np.array(-0.5)) > 0.05


@pytest.mark.parametrize("seed", range(8))
def test_any_gappy_history_gives_finite_forecasts(tmp_path, history, seed):
    random = np.random.default_rng(seed)
    for name, series in SERIES.items():
        kept = (random.random(44 * 24) < random.random()).repeat(4)
        history.record(name, Series(START, np.where(kept, series.values - 0.3, np.nan)))
    now = START + random.uniform(0, 50) * DAY if seed else datetime(1970, 1, 1, tzinfo=UTC)
    place = (random.uniform(-90, 90), random.uniform(-180, 180), "Asia/Kathmandu")
    slots = int(random.integers(1, 300))
    forecast = Forecaster(make_site(tmp_path, 8, place), history).forecast(now, slots)
    assert forecast.pv_kw.shape == forecast.load_kw.shape == (slots,)
    assert ((forecast.pv_kw >= 0) & (forecast.pv_kw <= 8) & (forecast.load_kw >= 0)).all()
    assert np.isfinite(forecast.error_cdf(slots - 1, ERRORS_KW)).all()
