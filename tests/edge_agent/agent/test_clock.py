from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.agent.clock_watch import ClockWatch
from edge_agent.service.jobs import Jobs
from flex_protocol.home import Offer
from flex_protocol.slots import SLOT, slot_start
from flex_support.clock import VirtualClock
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_S = 86400


def test_in_1970_the_home_is_protected_and_nothing_is_dated(tmp_path, caplog):
    scenario = flat_scenario(load_kw=2, cars=[(0 * HOUR, 20 * HOUR, 40)])
    with Rig(tmp_path, scenario, step_s=10, grid={"import_kw": 8}) as rig:
        rig.clock.step_wall_time(-NOON.timestamp())
        rig.start_agent()
        rig.run(2 * SLOT)
        history = rig.agent.planning.history
        assert "1970" in rig.agent.trouble["clock"]
        assert rig.agent.situation.snapshot.controlled_kw > 4
        assert rig.mean_grid_kw(EPOCH + SLOT) <= 8
        assert history.newest("grid_kw") is None
        assert not history._query("SELECT slot FROM issued", ())
        assert rig.sent == []
        assert rig.ask(-1, expires_in=NOON + HOUR - rig.clock.now()) == (0,)
        assert "failed" not in caplog.text
        (before,) = rig.stays.values()

        rig.clock.step_wall_time(NOON.timestamp())
        rig.run(MINUTE)
        (stay,) = rig.stays.values()
        assert rig.agent.trouble == {}
        assert stay.departure > rig.clock.now()
        assert stay.needed_kwh == pytest.approx(before.needed_kwh, abs=0.3)
        assert rig.last(Offer).slots


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [-30 * DAY_S, 3650 * DAY_S])
def test_a_stray_date_costs_neither_history_nor_promises(rig, step_s):
    assert rig.ask(-1, start=NOON + 4 * SLOT) == (-1,)
    offered_at = rig.last(Offer).issued_at
    history = rig.agent.planning.history
    rig.clock.step_wall_time(step_s)
    rig.run(2 * SLOT)
    rig.agent.prune()
    assert rig.last(Offer).slots == ()
    assert offered_at <= rig.last(Offer).issued_at < NOON + HOUR
    assert rig.ask(-1, start=slot_start(rig.clock.now()) + SLOT, request_id="new") == (0,)
    assert history.newest("grid_kw") is None

    rig.clock.step_wall_time(-step_s)
    rig.run(MINUTE)
    assert rig.agent.trouble == {}
    assert rig.last(Offer).slots
    assert list(rig.agent.planning.orders.targets_kw) == [NOON + 4 * SLOT]
    assert np.isfinite(history.read("load_kw", NOON - 40 * 24 * HOUR, NOON).values).all()


@pytest.mark.parametrize(("is_synchronised", "doubted_s"), [(False, 3600), (True, 0)])
def test_a_new_date_is_believed_on_a_time_servers_word_or_after_an_hour(is_synchronised, doubted_s):
    clock = VirtualClock(NOON)
    watch = ClockWatch(clock, is_synchronised=lambda: is_synchronised)
    watch.check()
    clock.step_wall_time(DAY_S)
    assert watch.check() == DAY_S
    while watch.trouble:
        clock.advance(60)
        watch.check()
    assert clock.monotonic() == doubted_s


@pytest.mark.slow
def test_a_start_behind_the_history_is_doubted(rig):
    rig.run(2 * SLOT)
    rig.clock.step_wall_time(-DAY_S)
    rig.start_agent()
    rig.run(MINUTE)
    assert "behind the history" in rig.agent.trouble["clock"]


def test_jobs_are_rescheduled_after_a_step(rig, tmp_path):
    jobs = Jobs(rig.site, tmp_path / "site.toml", rig.agent)
    jobs.start()
    try:
        # This is what a step back leaves behind: every job is due far in the future.
        for job in jobs._scheduler.get_jobs():
            job.modify(next_run_time=datetime.now(UTC) + timedelta(days=30))
        rig.clock.step_wall_time(-30 * DAY_S)
        rig.run(MINUTE)
        waits = [job.next_run_time - datetime.now(UTC) for job in jobs._scheduler.get_jobs()]
        assert len(waits) == 2
        assert max(waits) <= 25 * HOUR
    finally:
        jobs.stop()
