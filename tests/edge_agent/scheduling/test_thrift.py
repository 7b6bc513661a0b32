"""A live plan holds the battery back, or buys for a car early, only for a reason."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.battery import battery_of
from edge_agent.control.battery import planned_window, rated_window
from edge_agent.loads.car.demand import Car
from edge_agent.loads.car.state import WallboxState
from edge_agent.loads.car.stays import Stay
from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Problem
from edge_agent.scheduling.schedule import Schedule, goal_at
from tests.support.sites import site

SITE = site()
START = datetime(2025, 5, 14, tzinfo=UTC)
HOURS = np.arange(96) / 4


def day(**changes):
    """The battery runs out at night and fills at noon."""
    problem = Problem(
        hours=np.full(96, 0.25),
        pv_kw=7 * np.sin((HOURS - 6) * np.pi / 12).clip(min=0),
        load_kw=np.full(96, 0.8),
        buy_price=np.full(96, 0.30),
        sell_price=np.full(96, 0.08),
        import_kw=np.full(96, 24.0),
        export_kw=np.full(96, 24.0),
        battery=battery_of(SITE, 30),
        curtailment=True,
        always_shave_peaks=False,
    )
    return replace(problem, **changes)


def bound_hours(problem):
    schedule = Schedule(START, problem, make_plan(problem), ())
    windows = [planned_window(battery_of(SITE), schedule.flows(slot)) for slot in range(96)]
    return HOURS[[window != rated_window(battery_of(SITE)) for window in windows]]


def test_on_a_flat_tariff_the_battery_is_left_to_its_inverter():
    assert bound_hours(day()).size == 0
    assert bound_hours(day(always_shave_peaks=True)).size > 0


def test_it_is_kept_for_dearer_hours():
    bound = bound_hours(day(buy_price=np.where(HOURS < 3, 0.25, 0.35)))
    assert bound.size > 0
    assert bound.max() < 3


def test_room_is_kept_for_sun_beyond_the_feed_in_limit():
    assert make_plan(day(export_kw=np.full(96, 5.0))).curtailed_kw.max() < 0.01


def test_a_car_that_the_sun_may_reach_is_not_bought_for_in_the_night():
    plan = make_plan(day(cars=(Car(0, 40, 4.14, 11, 0.9, 25, 25),)))
    assert plan.ev_kw[0].sum() * 0.25 * 0.9 == pytest.approx(25, abs=0.01)
    assert plan.grid_kw[:20].max() < 0.81


@pytest.mark.parametrize(
    ("energy_kwh", "committed_kw", "urgent"),
    [(9, None, False), (9.8, None, True), (9.8, 0, False), (10, 0, True)],
)
def test_a_car_turns_urgent_while_it_still_has_time_to_wake(energy_kwh, committed_kw, urgent):
    stay = Stay(START, START + timedelta(hours=1), energy_kwh)
    state = WallboxState(SITE.wallboxes[0], SITE.grid, 3, stay, sees_car=True)
    goal = goal_at(START, None, {"wallbox": state}, committed_kw)
    assert goal.loads["wallbox"].urgent == urgent
