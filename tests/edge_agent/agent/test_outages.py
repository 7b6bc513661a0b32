import threading
from contextlib import closing

import pytest

from edge_agent.pool.link import PoolLink
from edge_agent.site.file import Pool
from flex_protocol.codec import decode
from flex_protocol.home import Offer, Report
from flex_protocol.slots import SLOT
from flex_protocol.topics import Topics
from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.embedded_broker import free_port
from tests.support.brokers import mosquitto
from tests.support.programs import eventually
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario


def test_a_hung_solver_takes_the_offer_but_not_the_promise(rig, monkeypatch):
    assert rig.ask(-1) == (-1,)
    entered, freed = threading.Event(), threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(rig.agent.planning, "plan", lambda *_: (entered.set(), freed.wait()))
        rig.agent.request_plan()
        worker = threading.Thread(target=rig.agent.work, daemon=True)
        worker.start()
        entered.wait()
        patch.setattr(rig.agent, "work", lambda: None)
        rig.run(2 * SLOT)
        assert "hung" in rig.agent.trouble["planning"]
        assert rig.last(Offer).slots == ()
        assert abs(rig.baseline_kw(NOON + SLOT) + 1 - rig.mean_grid_kw(NOON + SLOT)) < 0.1
    freed.set()
    worker.join()
    rig.run(MINUTE)
    assert rig.agent.trouble == {}
    assert rig.last(Offer).slots


def test_a_read_only_home_plans_but_neither_offers_nor_accepts(tmp_path):
    with Rig(tmp_path, flat_scenario(), control={"read_only": True}) as rig:
        rig.run(MINUTE)
        assert rig.agent.planning.planned_for
        assert rig.last(Offer).slots == ()
        assert rig.ask(-1) == (0,)


@pytest.mark.slow
def test_after_a_day_without_the_broker_the_newest_offer_and_reports_arrive(rig, tmp_path):
    port, topics, heard = free_port(), Topics("pool"), []
    offer = rig.last(Offer)
    with closing(PoolLink(Pool(url=f"mqtt://127.0.0.1:{port}"), "home")) as link:
        for slot in range(96):
            link.send(offer.model_copy(update={"issued_at": NOON - 24 * HOUR + (slot + 1) * SLOT}))
            for request in range(20):
                start = NOON + slot * SLOT
                link.send(Report(request_id=f"r{request}", start=start, share_kw=1, delivered_kw=1))
        with mosquitto(tmp_path, port) as url:
            pool = MqttLink(
                BrokerSettings(url=url),
                "listener",
                subscriptions=[topics.offer("home"), topics.report("home")],
                on_message=lambda *message: heard.append(message),
            )
            with closing(pool):
                pool.start()
                assert pool.wait_connected(30)
                link.start(lambda _: None)
                eventually(lambda: len(heard) >= 501)
    assert [topic for topic, _ in heard] == [topics.offer("home")] + 500 * [topics.report("home")]
    assert decode(heard[0][1], Offer).issued_at == NOON
    last = decode(heard[-1][1], Report)
    assert (last.request_id, last.start) == ("r19", NOON + 95 * SLOT)
