import resource
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import pytest

from edge_agent.pool.ledger import Promise
from edge_agent.pool.ledger_store import LedgerStore
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.home import Offer, Progress, Report
from flex_protocol.slots import SLOT
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

DAY = 24 * HOUR
PROMISE = Promise(1, NOON, (1.0,), (0.5,))


@contextmanager
def disk_that_takes_nothing():
    """The kernel refuses this process every write to a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def ones(days):
    return Series(NOON - days * DAY, np.ones(days * 96))


def known_slots(history, days):
    return np.isfinite(history.read("load_kw", NOON - days * DAY, NOON).values)


@pytest.mark.slow
@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_full_disk_stops_promises_but_not_control(rig, from_the_start):
    assert rig.ask(-1) == (-1,)
    if from_the_start:
        rig.agent.close()
    else:
        rig.run(SLOT)
        assert rig.agent.commands.battery
    with disk_that_takes_nothing():
        if from_the_start:
            rig.start_agent()
            rig.run(MINUTE)
        assert rig.ask(-1, start=NOON + 8 * SLOT, request_id="more") == (0,)
        assert rig.last(Offer).slots == ()
        rig.run(2 * SLOT)
        assert rig.last(Offer).slots == ()
        assert rig.agent.trouble.keys() == {"history", "commitments"}
    assert rig.last(Report).share_kw == -1
    delivered_kw = rig.baseline_kw(NOON + SLOT) - rig.mean_grid_kw(NOON + SLOT)
    if from_the_start:
        # The owner's settings cannot be saved, so the battery stays with its inverter.
        assert rig.mean_grid_kw(NOON + SLOT) == pytest.approx(0, abs=0.1)
    else:
        assert delivered_kw == pytest.approx(-1, abs=0.1)
    rig.run(SLOT)
    assert rig.agent.trouble == {}
    assert rig.last(Offer).slots
    with closing(History(rig.site.home.state_dir / "history.sqlite")) as on_disk:
        assert np.isfinite(on_disk.read("battery_kw", NOON + SLOT, NOON + 3 * SLOT).values).all()


def test_the_pool_hears_when_a_full_disk_keeps_the_battery_from_being_taken_over(rig):
    assert rig.ask(-1) == (-1,)
    assert rig.agent.commands.battery is None
    with disk_that_takes_nothing():
        rig.run(SLOT)
        assert rig.last(Progress).expected_kw == pytest.approx(0, abs=0.1)


def test_a_start_on_a_full_disk_still_keeps_the_car_within_the_grid_limit(tmp_path):
    scenario = flat_scenario(load_kw=2, cars=[(0 * HOUR, 20 * HOUR, 40)])
    changes = {"grid": {"import_kw": 10}, "wallbox": {"energy_kwh": 200}, "battery": None}
    with Rig(tmp_path, scenario, step_s=10, soc_pct=0, **changes) as rig:
        rig.agent.close()
        with disk_that_takes_nothing():
            rig.start_agent()
            rig.run(SLOT)
        # The safe current would give 6 kW, and the car left alone 13 kW.
        assert 9 < rig.mean_grid_kw(NOON) <= 10


def test_promises_left_by_a_kill_are_read_from_a_full_disk(tmp_path):
    with closing(LedgerStore(tmp_path / "live" / "c.sqlite")) as live:
        live.save("r", PROMISE)
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    path = tmp_path / "killed" / "c.sqlite"
    with disk_that_takes_nothing(), closing(LedgerStore(path)) as store:
        assert store.ledger.promises == {"r": PROMISE}
        assert not store.is_writable()
    with closing(LedgerStore(path)) as store:
        assert store.ledger.promises == {"r": PROMISE}


def test_only_the_newest_history_waits_for_the_disk(tmp_path):
    with closing(History(tmp_path / "h.sqlite")) as history, disk_that_takes_nothing():
        history.record_when_possible({"load_kw": ones(20)})
        assert known_slots(history, 20).tolist() == [False] * 6 * 96 + [True] * 14 * 96


def test_pruning_keeps_400_days(tmp_path):
    with closing(History(tmp_path / "h.sqlite")) as history:
        history.record_many({"load_kw": ones(410), "pv_kw": ones(3)})
        history.prune()
        assert known_slots(history, 410).tolist() == [False] * 10 * 96 + [True] * 400 * 96
        assert history.read("pv_kw", NOON - 3 * DAY, NOON).values.sum() == 3 * 96


def test_damaged_databases_are_set_aside_at_the_start(rig):
    for round_number in (1, 2):
        rig.agent.close()
        paths = list(rig.site.home.state_dir.glob("*.sqlite"))
        assert len(paths) == 2
        for path in paths:
            path.write_text(f"rubbish {round_number}" * 100)
        rig.start_agent()
        rig.run(MINUTE)
        assert rig.agent.trouble == {}
        assert rig.last(Offer).slots
    for path in paths:
        for number in (1, 2):
            kept = path.with_name(f"{path.name}.damaged-{number}")
            assert kept.read_text() == f"rubbish {number}" * 100


def damage_while_open(path):
    """The checkpoint also makes other connections drop their cached pages."""
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("PRAGMA user_version = 1")
        other.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * (path.stat().st_size - 4096))


def test_promises_outlive_later_damage_to_their_file(tmp_path):
    path = tmp_path / "c.sqlite"
    with closing(LedgerStore(path)) as store:
        store.save("old", PROMISE)
        damage_while_open(path)
        store.save("new", PROMISE)
    assert (tmp_path / "c.sqlite.damaged-1").exists()
    with closing(LedgerStore(path)) as store:
        assert store.ledger.promises.keys() == {"old", "new"}


def test_the_agent_follows_when_training_sets_the_history_aside(tmp_path):
    path = tmp_path / "h.sqlite"
    with closing(History(path)) as agents, closing(History(path)) as trainings:
        agents.record("load_kw", ones(9))
        damage_while_open(path)
        assert not known_slots(trainings, 9).any()
        agents.record("load_kw", ones(1))
        assert known_slots(trainings, 9).sum() == 96
    assert [each.name for each in tmp_path.glob("*.damaged-?")] == ["h.sqlite.damaged-1"]


def test_a_newer_database_is_left_alone_and_backs_no_promise(rig):
    rig.agent.close()
    path = rig.site.home.state_dir / "commitments.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    rig.start_agent()
    rig.run(MINUTE)
    assert "upgrade" in rig.agent.trouble["commitments"]
    assert rig.ask(-1) == (0,)
    assert path.read_bytes() == before
