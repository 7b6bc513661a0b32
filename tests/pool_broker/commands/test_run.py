"""The real process, a real MQTT broker, and scripted homes."""

import queue
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from benchmarks.light_gateways import bid_for
from flex_protocol.aggregator import Answer, Delivery, Rejection, Request, Total
from flex_protocol.codec import decode, encode
from flex_protocol.home import Presence, Probe, Report, Setpoint
from flex_protocol.slots import SLOT, SLOT_HOURS, slot_start
from flex_protocol.topics import Topics
from flex_support.clock import VirtualClock
from flex_support.mqtt import BrokerSettings, MqttLink
from pool_broker.cli import main
from pool_broker.serving.mqtt import PoolService
from tests.pool_broker.scripted import NOW, START, Home, request

TOPICS = Topics("street")
PATIENCE_S = 20
MODELS = {"total": Total, "answer": Answer, "rejection": Rejection, "delivery": Delivery}


def connect(stack, settings, name, topic, on_message):
    link = MqttLink(settings, name, subscriptions=[topic], on_message=on_message)
    stack.callback(link.close)
    link.start()
    assert link.wait_connected(PATIENCE_S)
    return link


def join(stack, settings, name, home, now):
    def answer(topic, payload):
        if home.silent:
            return
        if topic == TOPICS.probe(name):
            probe = decode(payload, Probe)
            bound_kw = min(home.up_kw, home.budget_kwh / SLOT_HOURS / len(probe.up_to_kw))
            link.publish(TOPICS.bid(name), encode(bid_for(probe, bound_kw)))
        elif topic == TOPICS.setpoint(name):
            link.publish(TOPICS.commitment(name), encode(home.commit(decode(payload, Setpoint))))

    link = connect(stack, settings, name, f"flex/v1/street/to-home/{name}/+", answer)
    link.publish(TOPICS.presence(name), encode(Presence(online=True)), retain=True)
    link.publish(TOPICS.offer(name), encode(home.offer(now)), retain=True)
    return link


class Aggregator:
    def __init__(self, stack, settings):
        self._heard = {model: queue.Queue() for model in MODELS.values()}
        self._link = connect(stack, settings, "buyer", TOPICS.all_to_aggregator(), self._hear)

    def _hear(self, topic, payload):
        if model := MODELS.get(TOPICS.parse(topic).kind):
            self._heard[model].put(decode(payload, model))

    def next(self, model):
        return self._heard[model].get(timeout=PATIENCE_S)

    def total_of(self, homes):
        while (total := self.next(Total)).homes != homes:
            pass
        return total

    def ask(self, payload, reply=Answer):
        self._link.publish(TOPICS.request(), payload)
        return self.next(reply)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broker", "version"),
    [("mosquitto_url", "3.1.1"), ("mosquitto_url", "5"), ("embedded_url", "3.1.1")],
)
def test_the_process_trades(broker, version, request, tmp_path):
    settings = BrokerSettings(url=request.getfixturevalue(broker), mqtt_version=version)
    now = datetime.now(UTC)
    homes = {"a": Home(5, 5), "b": Home(5, 5, budget_kwh=0.5), "c": Home(5, silent=True)}
    command = [Path(sys.executable).with_name("pool-broker"), "run", "--pool", "street"]
    command += ["--state", tmp_path]
    command += ["--mqtt", settings.url, "--mqtt-version", version, "--answer-timeout", "1.5"]

    def buy(request_id, power_kw):
        start = slot_start(now) + 4 * SLOT
        return buyer.ask(encode(Request(request_id=request_id, start=start, power_kw=power_kw)))

    with ExitStack() as stack:
        links = [join(stack, settings, name, home, now) for name, home in homes.items()]
        buyer = Aggregator(stack, settings)
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        total = buyer.total_of(3)
        assert (total.flex_max_kw[0], total.flex_min_kw[0]) == (15, -10)

        links[0].publish(TOPICS.offer("a"), b"\xff")
        assert "not valid JSON" in buyer.ask(b"6 kW please", Rejection).reason
        assert "start: missing" in buyer.ask(b'{"request_id": "x", "power_kw": [1]}').reason
        refused = buy("too-much", [-9, -9])
        assert (refused.status, refused.available_kw) == ("refused", (-6, -6))
        assert buy("up", [6, 6]).status == "accepted"
        assert [homes[name].held_kw for name in "ab"] == [{"up": (5, 5)}, {"up": (1, 1)}]

        process.terminate()
        assert process.wait(PATIENCE_S) == 0
        assert buyer.total_of(0).flex_max_kw == ()
        log = process.stderr.read()
        assert "refused as malformed (1 so far)" in log and "Traceback" not in log


def test_the_service_settles_on_a_virtual_clock(embedded_url):
    settings, clock = BrokerSettings(url=embedded_url), VirtualClock(NOW)
    service = PoolService(settings, "street", clock)
    with ExitStack() as stack:
        stack.callback(service.close)
        buyer = Aggregator(stack, settings)
        service.start()
        assert service.wait_connected(PATIENCE_S)
        link = join(stack, settings, "a", Home(5), NOW)
        # On the home's own link, the request cannot overtake the offer.
        link.publish(TOPICS.request(), encode(request([2])))
        assert buyer.next(Answer).status == "accepted"
        clock.advance((START + 2 * SLOT - NOW).total_seconds())
        service.tick()
        assert buyer.next(Delivery).homes_missing == 1
        report = Report(request_id="r", start=START, share_kw=2, delivered_kw=1.9)
        link.publish(TOPICS.report("a"), encode(report))
        assert buyer.next(Delivery).delivered_kw == 1.9


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--mqtt", "http://me:secret@127.0.0.1"], "--mqtt: url: only mqtt://"),
        (["--pool", "a/#"], "'a/#' cannot be an id"),
        (["--answer-timeout", "nan"], "--answer-timeout: should be above 0"),
    ],
)
def test_bad_flags_are_explained(flags, cause, capsys):
    assert main(["run", *flags]) == 2
    complaint = capsys.readouterr().err
    assert cause in complaint and "secret" not in complaint
