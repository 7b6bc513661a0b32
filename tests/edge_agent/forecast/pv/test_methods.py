from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.forecast.persistence import same_as_yesterday, similar_day
from edge_agent.forecast.solar import clear_sky_ghi, sun_position
from edge_agent.forecast.weather import HOUR, as_forecast, solar_days, to_slots
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from tests.edge_agent.forecast.homes import DAY, START, make_site, synthetic_series

BERLIN = ZoneInfo("Europe/Berlin")


def test_the_sun_stands_where_the_nrel_reference_example_has_it():
    time = datetime(2003, 10, 17, 19, 30, 30, tzinfo=UTC).timestamp()
    sun = sun_position(np.array([time, time + 12 * 3600]), 39.742476, -105.1786)
    assert (sun.zenith_deg[0], sun.azimuth_deg[0]) == pytest.approx((50.11, 194.34), abs=0.05)
    assert clear_sky_ghi(sun) == pytest.approx([642, 0], abs=2)


def clock_hours(start, slots):
    return np.array([(start + slot * SLOT).astimezone(BERLIN).hour for slot in range(slots)], float)


@pytest.mark.parametrize("method", [same_as_yesterday, similar_day])
@pytest.mark.parametrize("day", ["03-28", "03-29", "03-30", "10-24", "10-25", "10-26"])
def test_habits_follow_the_local_clock_across_a_change(method, day):
    start = datetime.fromisoformat(f"2026-{day}T00:00Z")
    past = Series(start - 28 * DAY, clock_hours(start - 28 * DAY, 28 * 96))
    assert method(past, start, 192, BERLIN).tolist() == clock_hours(start, 192).tolist()


def test_persistence_picks_the_right_days_and_steps_over_gaps():
    day_numbers = np.arange(28.0).repeat(96)
    day_numbers[[0, 27 * 96]] = np.nan
    past = Series(START, day_numbers)
    assert similar_day(past, past.end, 2, UTC).tolist() == [14, 10.5]
    assert same_as_yesterday(past, past.end, 2, UTC).tolist() == [26, 27]


def test_missing_inputs_are_derived_or_left_out(tmp_path):
    ghi = synthetic_series(2)["ghi_fc"]
    weather = {"ghi_fc": ghi, "temp_c_fc": Series(START, np.full(192, -999.0))}
    days = solar_days(weather, START, START + DAY, make_site(tmp_path).home)
    ghi, dhi, dni, temperature, beam, zenith, humidity = days.inputs[0, 12]
    assert 0 < dhi < ghi
    assert dhi + beam == pytest.approx(ghi)
    assert dni * np.cos(np.radians(zenith)) == pytest.approx(beam)
    assert np.isnan([temperature, humidity]).all()


def test_spreading_hours_over_slots_keeps_their_energy(tmp_path):
    weather = {"ghi_fc": synthetic_series(3)["ghi_fc"]}
    days = solar_days(weather, START + DAY, START + DAY + HOUR, make_site(tmp_path).home)
    slots = to_slots(days.inputs[..., 0], days)
    assert slots.resample(timedelta(hours=1)).values == pytest.approx(days.inputs[0, :, 0])


def test_forecast_columns_shut_out_observed_ones():
    columns = {"ghi": "observed", "dhi": "observed", "ghi_fc": "forecast"}
    assert as_forecast(columns) == {"ghi_fc": "forecast"}
