from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from home_sim.physics import SimulatedHome
from home_sim.scenario import synthetic_scenarios


@pytest.fixture(scope="module")
def scenario():
    return synthetic_scenarios(1, seed=1)[0]


@pytest.mark.parametrize(
    ("pv_kw", "load_kw", "window_kw", "grid_charging", "limit_kw", "battery_kw", "grid_kw"),
    [
        (10, 7, None, False, None, 3, 0),
        (10, 1, None, False, None, 5, -4),
        (0, 2, None, False, None, -2, 0),
        (0, 8, None, False, None, -5, 3),
        (0, 2, (0, 5), False, None, 0, 2),
        (0, 1, (3, 3), False, None, 0, 1),
        (0, 1, (3, 3), True, None, 3, 4),
        (10, 1, (-3, -3), False, None, -3, -12),
        (10, 1, (-5, -5), False, None, -4, -13),
        (10, 1, None, False, 2, 5, -1),
        (0, 4, None, False, 1, -1, 3),
    ],
)
def test_steady_state(
    make_home, pv_kw, load_kw, window_kw, grid_charging, limit_kw, battery_kw, grid_kw
):
    home = make_home(pv_kw, load_kw)
    home.inverter.battery_window_kw.set(window_kw)
    home.inverter.output_limit_kw.set(limit_kw)
    home.inverter.grid_charging = grid_charging
    home.step(20)
    assert (home.battery.power_kw, home.grid_kw) == approx((battery_kw, grid_kw))
    assert home.meter.power_kw == approx(grid_kw, abs=1e-6)


def test_a_round_trip_loses_energy_and_stops_at_both_ends(make_home):
    home = make_home(soc_pct=0)
    home.inverter.grid_charging = True
    home.inverter.battery_window_kw.set((5, 5))
    home.step(3 * 3600)
    assert (home.battery.soc_pct, home.battery.power_kw) == (100, 0)
    home.inverter.battery_window_kw.set((-5, -5))
    home.step(3 * 3600)
    assert (home.battery.soc_pct, home.battery.power_kw) == (0, 0)
    assert (home.meter.import_kwh, home.meter.export_kwh) == approx((10 / 0.95, 9.5))


def test_after_a_load_step_the_battery_ramps_and_the_meter_lags(make_home):
    home = make_home()
    home.extra_load_kw = 3
    home.step(0.25)
    assert home.grid_phase_kw == approx((3 - 0.5 / 3, -0.5 / 3, -0.5 / 3))
    assert 0 < home.meter.power_kw < 1
    home.step(10)
    assert home.grid_energy_kwh == approx(3 * 1.5 / 2 / 3600)


def test_a_car_goes_through_its_states(make_home):
    home = make_home(car_kwh=1)
    for setpoint_a, seconds, state, current_a in [
        (None, 29, "A", 0),
        (None, 5, "B2", 0),
        (None, 10, "C2", 6),
        (32, 1, "C2", 6),
        (32, 4, "C2", 16),
        (5.9, 1, "C1", 16),
        (5.9, 4, "B1", 0),
        (10, 15, "C2", 10),
        (10, 600, "B2", 0),
        (10, 7200, "A", 0),
    ]:
        home.wallbox.setpoint_a.set(setpoint_a)
        home.step(seconds)
        assert (home.wallbox.state, home.wallbox.current_a) == (state, current_a)
    assert home.wallbox.delivered_kwh == approx(1)


def test_fluctuation_keeps_each_slots_mean(scenario):
    start = scenario.day + timedelta(hours=4)
    home = SimulatedHome(scenario, start)
    first = (start - scenario.pv_kw.start) // scenario.pv_kw.step
    for slot in range(first, first + 24):
        samples_kw = []
        for _ in range(180):
            home.step(5)
            samples_kw.append((home.inverter.pv_kw, home.load_kw))
        means_kw = scenario.pv_kw.values[slot], scenario.load_kw.values[slot]
        assert np.mean(samples_kw, axis=0) == approx(means_kw)
        assert np.min(samples_kw) >= 0
    assert np.ptp(samples_kw, axis=0).min() > 0.01


def play_random_commands(scenario, seed, step_s):
    rng = np.random.default_rng(seed)
    home = SimulatedHome(scenario, scenario.day + timedelta(hours=17 + seed), rng.uniform(0, 100))
    home.inverter.grid_charging = True
    for _ in range(15):
        home.inverter.battery_window_kw.set(tuple(sorted(rng.uniform(-6, 6, 2))), 47)
        home.inverter.output_limit_kw.set(rng.uniform(0, 12), 33)
        home.wallbox.setpoint_a.set(rng.uniform(0, 16), 41)
        for _ in range(round(60 / step_s)):
            home.step(step_s)
            assert 0 <= home.battery.soc_pct <= 100
            assert 0 <= home.inverter.pv_kw <= home.inverter.available_pv_kw
    assert home.meter.import_kwh - home.meter.export_kwh == approx(home.grid_energy_kwh)
    return home.grid_energy_kwh, home.battery.stored_kwh, home.wallbox.delivered_kwh


@pytest.mark.parametrize("seed", range(4))
def test_the_step_length_changes_a_slot_by_under_5_wh(scenario, seed):
    coarse, fine = (play_random_commands(scenario, seed, step_s) for step_s in (60, 0.1))
    assert coarse == approx(fine, abs=0.005)


def test_time_outside_the_scenario_is_an_error(scenario):
    with pytest.raises(ValueError, match="covers only"):
        SimulatedHome(scenario, scenario.pv_kw.end)
