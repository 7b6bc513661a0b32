from contextlib import closing
from datetime import UTC, datetime, time, timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.feeds.cache import store_weather_file
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.solar import sun_position
from edge_agent.site.file import load_site
from edge_agent.storage.history import open_history
from flex_protocol.slots import SLOT
from home_sim.live.loop import RealTime
from home_sim.live.relocation import relocated
from home_sim.live.start import Start, live_homes
from home_sim.past import record_past
from home_sim.physics import SimulatedHome
from home_sim.scenario import synthetic_scenarios
from home_sim.serving import serve_home

JUNE_NOON = datetime.fromisoformat("2026-06-21T12:00+02:00")
DECEMBER_EVENING = datetime(2026, 12, 20, 19, 38, 12, tzinfo=UTC)
[JUNE] = synthetic_scenarios(1, 1, JUNE_NOON.date())


def test_a_start_plays_the_same_sun_and_load_whenever_it_is_run():
    [live], played = live_homes(1, Start(played=JUNE_NOON, soc_pct=80, cars_come=False))
    assert played == JUNE_NOON and abs(live.now - datetime.now(UTC)) < timedelta(minutes=1)
    then = SimulatedHome(JUNE, JUNE_NOON, 80)
    for home in (live, then):
        home.step(602)
    assert live.inverter.pv_kw == approx(then.inverter.pv_kw) and live.inverter.pv_kw > 3
    assert (live.load_kw, live.battery.soc_pct) == approx((then.load_kw, then.battery.soc_pct))


def test_a_time_of_day_is_local():
    [home], played = live_homes(1, Start(played=time(12)))
    assert (played.time(), played.tzinfo.key) == (time(12), "Europe/Berlin")
    assert home.inverter.pv_kw > 0


def test_the_played_time_is_the_homes_own_across_a_change_of_the_clocks():
    [home], played = live_homes(1, Start(played=datetime(2026, 3, 29, 0, 59, 30, tzinfo=UTC)))
    with serve_home(home) as served:
        running = RealTime([served], played)
        assert running.status("home-1")["played"] == "2026-03-29T01:59:30+01:00"
        running.step(60)
        assert running.status("home-1")["played"] == "2026-03-29T03:00:30+02:00"


def test_without_cars_none_ever_comes():
    [home], _ = live_homes(1, Start(cars_come=False))
    assert home.scenario.car_stays
    assert all(stay.plug_out <= home.now for stay in home.scenario.car_stays)


@pytest.mark.parametrize(("month", "within_deg"), [(12, 1), (6, 1), (5, 4), (3, 18)])
@pytest.mark.parametrize("hour", [0, 7, 13, 22])
def test_the_real_sun_and_clock_at_the_site_follow_the_played_ones(month, hour, within_deg):
    now = DECEMBER_EVENING.replace(month=month, hour=hour)
    moved = relocated(JUNE, JUNE_NOON, now)

    def zenith_deg(scenario, start):
        times_s = start.timestamp() + 600.0 * np.arange(144)
        sun = sun_position(times_s, scenario.latitude, scenario.longitude)
        return np.minimum(sun.zenith_deg, 90)

    assert zenith_deg(moved, now) == approx(zenith_deg(JUNE, JUNE_NOON), abs=within_deg)
    assert time(11, 30) <= now.astimezone(moved.timezone).time() <= time(12, 30)


@pytest.mark.parametrize("has_history", [False, True])
def test_an_agent_in_a_december_evening_forecasts_the_june_day(tmp_path, has_history):
    now = DECEMBER_EVENING
    home = SimulatedHome(relocated(JUNE, JUNE_NOON, now), now)
    with serve_home(home) as served:
        served.write_site_file(tmp_path / "site.toml")
    site = load_site(tmp_path / "site.toml")
    with closing(open_history(site)) as history:
        store_weather_file(site, history, now)
        if has_history:
            record_past(history, home, now)
        forecast = Forecaster(site, history).forecast(now, 96)
    true_kw = home.scenario.pv_kw.window(forecast.start, forecast.start + 96 * SLOT).values
    assert forecast.pv_kw.sum() == approx(true_kw.sum(), rel=0.2)
    assert np.corrcoef(forecast.pv_kw, true_kw)[0, 1] > 0.95
