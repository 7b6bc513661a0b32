from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError
from home_sim.scenario import measured_scenarios, synthetic_scenarios
from home_sim.scenario.align import align
from home_sim.scenario.locate import locate
from home_sim.scenario.span import Span


def assert_playable(scenario):
    assert scenario.day - scenario.pv_kw.start >= timedelta(days=90)
    assert scenario.pv_kw.end - scenario.day >= timedelta(days=3)
    assert scenario.day.astimezone(scenario.timezone).hour == 0
    for series in (scenario.pv_kw, scenario.load_kw, *scenario.weather.values()):
        assert (series.start, series.end) == (scenario.pv_kw.start, scenario.pv_kw.end)
        assert np.isfinite(series.values).all()
    assert 0 == scenario.pv_kw.values.min() < scenario.pv_kw.values.max() <= scenario.pv_peak_kw
    assert all(a.plug_in < a.plug_out <= b.plug_in for a, b in pairwise(scenario.car_stays))


def by_hour(series):
    return series.values.reshape(-1, 24, 4).mean(axis=(0, 2))


def write_csv(path, series, column, shift_h=0):
    path.parent.mkdir(exist_ok=True)
    start = series.start + timedelta(hours=shift_h)
    rows = [f"{start + i * series.step},{value:.3f}" for i, value in enumerate(series.values)]
    path.write_text("\n".join([f"time,{column}", *rows]))


@pytest.fixture(scope="module")
def source():
    return synthetic_scenarios(1, seed=3)[0]


@pytest.fixture
def folder(tmp_path, source):
    """Synthetic files: a roof eight hours east of the source, and a household six hours west."""
    write_csv(tmp_path / "pv" / "roof.csv", source.pv_kw, "pv_kw", shift_h=-8)
    write_csv(tmp_path / "load" / "flat.csv", source.load_kw, "load_kw", shift_h=6)
    return tmp_path


@pytest.mark.parametrize("day", [None, date(2025, 3, 30), date(2025, 10, 26), date(2028, 2, 29)])
def test_synthetic_homes_share_a_sky_that_the_forecast_partly_knows(day):
    first, second = synthetic_scenarios(2, seed=5, day=day)
    assert_playable(first)
    assert first.label == "synthetic"
    lit = first.pv_kw.values > 0
    forecast, pv, neighbour = first.weather["ghi"], first.pv_kw, second.pv_kw
    assert 0.7 < np.corrcoef(pv.values[lit], forecast.values[lit])[0, 1] < 0.98
    assert np.corrcoef(pv.values[lit], neighbour.values[lit])[0, 1] > 0.8
    assert 3000 <= first.load_kw.values.mean() * 8760 <= 5500


def test_the_seed_decides():
    first, same, other = (synthetic_scenarios(1, seed)[0] for seed in (1, 1, 2))
    assert first.car_stays == same.car_stays != other.car_stays
    assert (first.pv_kw.values == same.pv_kw.values).all()


def test_series_from_far_apart_meet_in_local_time(folder):
    (folder / "load" / "broken.csv").write_text("no header")
    for scenario in measured_scenarios(folder, 2, seed=0):
        assert_playable(scenario)
        assert (scenario.latitude, scenario.longitude) == approx((48.4, 130), abs=4)
        assert 10 <= by_hour(scenario.pv_kw).argmax() <= 13
        assert 18 <= by_hour(scenario.load_kw).argmax() <= 21
        assert "no weather" in scenario.label and "no car" in scenario.label


def test_gaps_are_never_filled_from_the_day_played(source):
    span = Span(source.timezone, date(2025, 5, 14))
    values = np.ones(span.slots)
    values[span.played_slots] = 9
    values[:200] = values[span.played_slots.start - 300 : span.played_slots.start] = np.nan
    aligned = align([span.series(values)], span, [timedelta()])
    assert (aligned.columns[0, : span.played_slots.start] == 1).all()
    assert aligned.note == ", 4% gaps filled"
    values[span.played_slots] = np.nan
    assert align([span.series(values)], span, [timedelta()]) is None


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("pv/roof.csv", None, r"pv: no \.csv"),
        ("pv/roof.csv", "time,power\n2025-01-01T00:00Z,1", "roof.csv: pv_kw: no such column"),
        ("pv/roof.csv", "time,pv_kw\n2025-01-01T00:00Z,", "roof.csv: pv_kw: too few"),
        ("load/flat.csv", "time,load_kw\n2025-01-01T00:00Z,1", "flat.csv: load_kw: too short"),
        ("load/flat.csv", "time,load_kw\n2025-01-01T00:00Z,450", "check that it is in kW"),
        ("ev/cars.csv", "", "cars.csv: plug_in: no such column"),
        ("ev/cars.csv", "plug_in,plug_out,energy_kwh\nnoon,1,1", "line 2, plug_in: not an ISO"),
    ],
)
def test_an_unusable_folder_names_file_and_field(folder, name, content, message):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.unlink() if content is None else path.write_text(content)
    with pytest.raises(InputError, match=message):
        measured_scenarios(folder, 1, seed=0)


def test_noise_has_no_place():
    noise = np.random.default_rng(0).random(96 * 200)
    assert locate(Series(datetime(2025, 1, 1, tzinfo=UTC), noise)) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "latitude", "longitude"),
    [
        ("au_newcastle_pool", -32.95, 151.72),
        ("ch_aargau_aew_a", 47.4, 8.2),
        ("cn_hebei_pvod01", 38.18, 117.46),
        ("uk_devon_wpd", 50.5, -4),
        ("us_golden_serf_east", 39.74, -105.17),
    ],
)
def test_measured_sites_are_found(shared, name, latitude, longitude):
    found = locate(read_series_file(shared / "data" / "pv" / f"{name}.csv.gz")["pv_kw"])
    assert found == (approx(latitude, abs=3.5), approx(longitude, abs=1.5))


@pytest.mark.slow
@pytest.mark.parametrize("day", [None, date(2026, 9, 1)])
def test_measured_homes_use_real_forecasts(shared, day):
    scenarios = measured_scenarios(shared / "data", 3, seed=1, day=day)
    assert len({scenario.label for scenario in scenarios}) == 3
    for scenario in scenarios:
        assert_playable(scenario)
        assert "real forecasts" in scenario.label
        assert set(scenario.weather) == {"ghi", "direct", "temp_c", "rh"}
        assert np.corrcoef(scenario.pv_kw.values, scenario.weather["ghi"].values)[0, 1] > 0.8
        assert scenario.car_stays
        assert day in (None, scenario.day.astimezone(scenario.timezone).date())
