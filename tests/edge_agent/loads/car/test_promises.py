"""A car may leave or be full at any time, and a promise has to allow for that."""

from datetime import timedelta

import numpy as np
import pytest

from edge_agent.loads.car.past_stays import StayEnds
from edge_agent.loads.car.stays import Stay
from edge_agent.loads.car.wishes import Wish
from edge_agent.storage.history import PastStay
from flex_protocol.fields import REACH_UNIT_KW
from flex_protocol.home import Offer
from flex_protocol.slots import SLOT
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

DAY = timedelta(days=1)


def earlier(hours, charged_kwh, days=range(1, 61), arrival=NOON):
    return [
        PastStay(arrival - n * DAY, arrival - n * DAY + hours * HOUR, charged_kwh) for n in days
    ]


def with_car(folder, takes_kwh=30, **changes):
    scenario = flat_scenario(cars=[(-MINUTE, DAY, takes_kwh)])
    return Rig(folder, scenario, step_s=10, **changes)


@pytest.mark.slow
def test_a_stay_is_recorded_when_the_car_leaves(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=[(MINUTE, 20 * MINUTE, 1.0)]), step_s=10) as rig:
        rig.run(2 * SLOT)
        [stay] = rig.agent.planning.history.read_stays("wallbox")
    assert (stay.left - stay.arrived) / MINUTE == pytest.approx(20, abs=0.5)
    assert stay.charged_kwh == pytest.approx(0.9, abs=0.05)


def test_only_stays_that_got_this_far_say_how_it_goes_on():
    past = earlier(1, 20) + earlier(10, 3) + earlier(10, 8)
    ends = StayEnds.of(Stay(NOON, NOON + DAY, 20, charged_kwh=5), past, NOON + 2 * HOUR)
    assert np.quantile(ends.hours_left, [0.1, 0.9]).tolist() == [8, 8]
    assert np.quantile(ends.room_kwh, [0.1, 0.9]).tolist() == [3, 3]


def test_stays_that_began_at_this_time_of_day_count_most():
    past = earlier(2, 8) + earlier(12, 8, arrival=NOON + 9 * HOUR)
    noon, night = (
        np.median(StayEnds.of(Stay(now, now + DAY, 10), past, now).hours_left)
        for now in (NOON, NOON + 9 * HOUR)
    )
    assert (noon, night) == (2, 12)


def test_without_history_a_car_may_do_anything():
    ends = StayEnds.of(Stay(NOON, NOON + DAY, 10), [], NOON)
    assert ends.hours_left.min() < 0.5 < 24 < ends.hours_left.max()
    assert ends.room_kwh.min() < 0.5 < 9.5 < ends.room_kwh.max() <= 10


@pytest.mark.parametrize(
    ("past", "car_kw"),
    [
        pytest.param(earlier(12, 10), 10, id="always stays"),
        pytest.param(earlier(0.5, 10), 0, id="always leaves early"),
        pytest.param(earlier(12, 1), 0, id="always nearly full"),
    ],
)
def test_an_offer_counts_on_a_car_as_far_as_its_past_allows(tmp_path, past, car_kw):
    with with_car(tmp_path) as rig:
        rig.agent.planning.history.record_stays("wallbox", past)
        rig.run(MINUTE)
        half_hour = rig.last(Offer).reach[1].down
        baseline_kw = rig.agent.planning.member.inputs.schedule.plan.grid_kw[2:4].max()
    # The battery's 5 kW and the load's 0.5 kW are there in any case.
    most_kw = half_hour.likely[1] * REACH_UNIT_KW + baseline_kw
    assert most_kw == pytest.approx(5.5 + car_kw, abs=1.1)


@pytest.mark.slow
def test_a_car_keeps_its_room_for_a_promise_to_take_power(tmp_path):
    with with_car(tmp_path, takes_kwh=4, soc_pct=20) as rig:
        rig.run(MINUTE)
        start = NOON + 4 * SLOT
        baseline_kw = rig.agent.planning.member.inputs.schedule.plan.grid_kw[4:6]
        shares_kw = tuple(round(kw - 12, 2) for kw in baseline_kw)
        assert rig.ask(*shares_kw, start=start) == shares_kw
        rig.run(6 * SLOT)
        assert [rig.mean_grid_kw(start + n * SLOT) for n in (0, 1)] == pytest.approx([12, 12], 0.02)


@pytest.mark.slow
def test_a_car_does_not_wait_if_that_would_leave_it_short(tmp_path):
    with with_car(tmp_path) as rig:
        rig.run(MINUTE)
        rig.agent.wish(Wish(mode="by", by=(NOON + 6 * SLOT).isoformat(), energy_kwh=10))
        rig.run(MINUTE)
        assert rig.ask(-1, start=NOON + 5 * SLOT) == (-1,)
        rig.run(SLOT)
        # The controller would rescue the car from a plan that lets it wait.
        assert rig.agent.planning.orders.schedule.plan.shortfalls == ()
        rig.run(5 * SLOT - 2 * MINUTE)
        assert rig.home.wallbox.delivered_kwh * 0.9 >= 9.95
