"""Homes on MQTT that hold any share up to a bound."""

import threading
from datetime import UTC, datetime

from benchmarks.light_gateways import bid_for, commitment_to, flat_offer
from flex_protocol.codec import decode, encode
from flex_protocol.home import Presence, Probe, Setpoint
from flex_protocol.topics import Topics
from flex_support.mqtt import MqttLink
from tests.pool_broker.secured import PATIENCE_S

NOW = datetime(2026, 6, 1, 9, 50, tzinfo=UTC)


class Home:
    """While `answers` is clear, it takes setpoints on but its commitments are lost."""

    def __init__(self, stack, login, name, bound_kw):
        self.topics, self.name, self._bound_kw = Topics(login.id), name, bound_kw
        self.commitments = {}
        self.answers = threading.Event()
        self.answers.set()
        self.link = MqttLink(
            login,
            f"{login.id}-{name}",
            subscriptions=[self.topics.probe(name), self.topics.setpoint(name)],
            on_message=self._hear,
            on_connect=self._announce,
            persistent=True,
        )
        stack.callback(self.link.close)
        self.link.start()
        assert self.link.wait_connected(PATIENCE_S)

    def held_kw(self, request_id):
        commitment = self.commitments.get(request_id)
        return commitment.share_kw[0] if commitment else 0

    def _announce(self):
        online = encode(Presence(online=True))
        self.link.publish(self.topics.presence(self.name), online, retain=True)
        self.link.publish(self.topics.offer(self.name), flat_offer(self._bound_kw), retain=True)

    def _hear(self, topic, payload):
        if topic.endswith("/probe"):
            bid = bid_for(decode(payload, Probe), self._bound_kw)
            self.link.publish(self.topics.bid(self.name), encode(bid))
            return
        new = commitment_to(decode(payload, Setpoint), self._bound_kw)
        standing = self.commitments.get(new.request_id, new)
        standing = self.commitments[new.request_id] = max(standing, new, key=lambda c: c.revision)
        if self.answers.is_set():
            self.link.publish(self.topics.commitment(self.name), encode(standing))
