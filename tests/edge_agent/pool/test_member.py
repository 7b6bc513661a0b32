import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.battery import Battery
from edge_agent.loads.car.demand import Car
from edge_agent.planning.problem import Problem
from edge_agent.pool.member import PoolMember
from flex_protocol.home import Probe, Receipt, Setpoint
from flex_protocol.slots import SLOT
from tests.support.exact_share import largest_share

START = datetime(2020, 6, 1, tzinfo=UTC)
NOW = START - SLOT
BATTERY = Battery(5, 10, 1.0, 4, grid_charging=False, grid_discharging=False)
CAR = Car(0, 24, 4.0, 11.0, 1.0, 0.0, 30.0)


def home(battery=BATTERY, cars=(), load_kw=0.0, slots=24):
    ones = np.ones(slots)
    return Problem(
        ones / 4, 0 * ones, load_kw * ones, 0.3 * ones, 20 * ones, 20 * ones, battery, cars
    )


def ask(member, *share_kw, revision=1, name="r", now=NOW, **terms):
    terms = {"expires_at": START + 96 * SLOT, "start": START, **terms}
    return member.commit(
        Setpoint(request_id=name, revision=revision, share_kw=share_kw, **terms), now
    )


def bid(member, *up_to_kw, **terms):
    probe = Probe(probe_id="p", expires_at=START, start=START, up_to_kw=up_to_kw, **terms)
    return member.bid(probe, NOW).options


@pytest.mark.parametrize("seed", range(6))
def test_the_milp_can_hold_what_is_offered_as_sustained(seed):
    rng = np.random.default_rng(seed)
    battery = replace(BATTERY, efficiency=0.93, initial_kwh=rng.uniform(0, 10), reserve_kwh=2.0)
    car = Car(int(rng.integers(8)), int(rng.integers(14, 25)), 4.1, 11, 0.9, 8, rng.uniform(9, 30))
    problem = replace(
        home(battery, (car,)),
        pv_kw=rng.uniform(0, 6, 24),
        load_kw=rng.uniform(0, 3, 24),
        import_kw=np.full(24, 12.0),
    )
    member = PoolMember.for_problem(problem, START)
    baseline_kw, offered_kw, most_kw = dict(enumerate(member.free_plan.grid_kw)), 0, 0
    for each in member.offer(NOW).sustained:
        assert len(each.up_kw) == len(each.down_kw) == 25 - each.slots
        for sign, powers_kw in ((1, each.up_kw), (-1, each.down_kw)):
            first = int(rng.integers(len(powers_kw)))
            window, kw = range(first, first + each.slots), powers_kw[first]
            assert largest_share(problem, baseline_kw, dict.fromkeys(window, sign * kw)) == 1
            offered_kw += kw
            most_kw += 40 * largest_share(problem, baseline_kw, dict.fromkeys(window, sign * 40))
    assert offered_kw > 0.7 * most_kw


def test_a_probe_sells_the_dearest_slots_and_only_above_cost():
    member = PoolMember.for_problem(home(), START)
    cheap, dear, huge = bid(member, *[9] * 4, prices=[[0.01] * 4, [1, 2, 3, 4], [1e30] * 4])
    assert (cheap.share_kw, cheap.cost) == ((0, 0, 0, 0), 0)
    assert dear.share_kw == (1, 5, 5, 5)
    assert dear.cost == pytest.approx(4 * 0.3, abs=0.05)
    assert sum(huge.share_kw) == pytest.approx(16, abs=0.01)
    assert bid(member, *[9] * 4)[0].share_kw == (4, 4, 4, 4)
    assert bid(member, 9, 9, prices=[[1]]) == ()
    assert member.promises.ledger.promises == {}


def test_a_share_in_a_cars_gap_is_cut_in_that_slot_alone():
    member = PoolMember.for_problem(home(None, (replace(CAR, required_kwh=0),)), START)
    planned_kw = member.free_plan.grid_kw[:3]
    wanted_kw = np.array([5, 2, 14]) - planned_kw
    shares_kw = np.array(ask(member, *-wanted_kw).share_kw)
    assert planned_kw - shares_kw == pytest.approx([5, 0, 11], abs=0.002)


def test_a_raise_that_does_not_fit_keeps_what_was_promised():
    member = PoolMember.for_problem(home(), START)
    assert ask(member, 5, 5, 5, 0).share_kw == (5, 5, 5, 0)
    assert ask(member, 5, 5, 5, 5, revision=2).share_kw == (5, 5, 5, 1)
    late = ask(member, 9, 9, 9, 9, revision=3, expires_at=NOW - SLOT)
    assert (late.revision, late.share_kw) == (3, (5, 5, 5, 1))
    assert ask(member, 5, 0, 0, 0, revision=4, now=START + SLOT / 2).share_kw == (5, 0, 0, 0)


def test_no_rebound_slots_are_held_also_after_a_restart(tmp_path):
    problem, path = replace(home(load_kw=0.5), sell_price=np.zeros(24)), tmp_path / "ledger.sqlite"
    held = tuple(START + slot * SLOT for slot in range(4, 24))
    with closing(PoolMember.for_problem(problem, START, path)) as member:
        answer = ask(member, 5, 5, 5, 5, no_rebound=held)
        # What the plan takes from the battery's 4 kWh may not be bought back.
        spare_kwh = 4 + member.free_plan.battery_kw.sum() / 4
        assert sum(answer.share_kw) / 4 == pytest.approx(spare_kwh, abs=0.01)
        assert answer.rebound_kwh == 0
    with closing(PoolMember.for_problem(problem, START, path)) as member:
        assert ask(member, 5, 5, 5, 5, no_rebound=held) == answer
        targets_kw = member.promises.ledger.targets_kw()
        assert [targets_kw[slot] for slot in held] == pytest.approx(member.free_plan.grid_kw[4:])
        ask(member, 0, 0, revision=2)
        assert member.promises.ledger.targets_kw() == {}


def test_no_share_takes_what_a_car_needs():
    member = PoolMember.for_problem(home(None, (Car(0, 4, 4, 11, 1, 11, 11),)), START)
    assert ask(member, 11, 11, 11, 11).share_kw == (0, 0, 0, 0)


def test_reports_come_again_until_their_receipt(tmp_path):
    path, end = tmp_path / "ledger.sqlite", START + SLOT
    with closing(PoolMember.for_problem(home(), START, path)) as member:
        ask(member, 2, 2)
        member.close_slot(START, -1.5)
        minutes = [m for m in range(10) if member.due_reports(end + timedelta(minutes=m))]
        assert minutes == [0, 1, 3, 7]
    later = end + timedelta(days=1)
    with closing(PoolMember.for_problem(home(), START, path)) as member:
        assert [report.delivered_kw for report in member.due_reports(later)] == [1.5, None]
        member.confirm(Receipt(request_id="r", start=START))
    with closing(PoolMember.for_problem(home(), START, path)) as member:
        assert [report.start for report in member.due_reports(later)] == [end]


def test_a_first_version_database_keeps_its_promises(tmp_path):
    path, start_s = tmp_path / "ledger.sqlite", int(START.timestamp())
    with closing(sqlite3.connect(path)) as old, old:
        old.execute(
            "CREATE TABLE promise (request_id PRIMARY KEY, revision, start_s, end_s, share_kw,"
            " baseline_kw)"
        )
        old.execute(
            "INSERT INTO promise VALUES ('r', 1, ?, ?, '[2]', '[1]')", (start_s, start_s + 900)
        )
        old.execute("PRAGMA user_version = 1")
    with closing(PoolMember.for_problem(home(), START, path)) as member:
        assert member.promises.ledger.targets_kw() == {START: -1}
        assert member.due_reports(START + 4 * SLOT) == []
