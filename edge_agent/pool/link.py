"""The home's MQTT connection to its pool."""

import logging
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Protocol

from edge_agent.pool.inbox import Incoming
from edge_agent.site.file import Pool
from flex_protocol.codec import DecodeError, decode, encode
from flex_protocol.home import (
    Bid,
    Commitment,
    Offer,
    Presence,
    Probe,
    Progress,
    Receipt,
    Report,
    Setpoint,
)
from flex_protocol.topics import Topics
from flex_support.errors import InputError
from flex_support.mqtt import MqttLink

log = logging.getLogger(__name__)

# Half of the link's own queue, which must keep room for presence and offer.
_MAX_HELD_MESSAGES = 500
_Model = type[Setpoint | Probe | Receipt]
_FROM_POOL: dict[str, _Model] = {"setpoint": Setpoint, "probe": Probe, "receipt": Receipt}

Outgoing = Offer | Bid | Commitment | Progress | Report


class Outbox(Protocol):
    def send(self, message: Outgoing) -> None: ...


class PoolLink:
    """`feeds` names what the home takes from the pool's broker: weather, prices or both."""

    def __init__(self, pool: Pool, home_id: str, feeds: Collection[str] = ()) -> None:
        self._home_id = home_id
        self._topics = Topics(pool.id)
        self._on_message: Callable[[Incoming], None] = lambda _: None
        self._feeds: dict[str, Callable[[bytes], object]] = {}
        self._offer: bytes | None = None
        self._offer_has_slots = False
        self._held: deque[tuple[str, bytes]] = deque(maxlen=_MAX_HELD_MESSAGES)
        self._link = MqttLink(
            pool,
            f"{pool.id}-home-{home_id}",
            subscriptions=[getattr(self._topics, kind)(home_id) for kind in (*_FROM_POOL, *feeds)],
            on_message=self._receive,
            on_connect=self._announce,
            persistent=True,
            will=(self._topics.presence(home_id), encode(Presence(online=False))),
        )

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def is_offering(self) -> bool:
        return self.connected and self._offer_has_slots

    def start(
        self,
        on_message: Callable[[Incoming], None],
        on_feed: Mapping[str, Callable[[bytes], object]] | None = None,
    ) -> None:
        self._feeds = dict(on_feed or {})
        self._on_message = on_message
        self._link.start()

    def send(self, message: Outgoing) -> None:
        if isinstance(message, Offer):
            # Only the newest offer matters, so none queue up while the broker is away.
            self._offer, self._offer_has_slots = encode(message), bool(message.slots)
            if self.connected:
                self._publish_offer()
            return
        if isinstance(message, Bid | Progress):
            # These are of no use once they are old.
            fleeting = self._topics.bid if isinstance(message, Bid) else self._topics.progress
            if self.connected:
                self._link.publish(fleeting(self._home_id), encode(message))
            return
        topic = self._topics.commitment if isinstance(message, Commitment) else self._topics.report
        entry = topic(self._home_id), encode(message)
        if entry not in self._held.copy():
            self._held.append(entry)
        if self.connected:
            self._publish_held()

    def close(self) -> None:
        self._link.close()

    def _announce(self) -> None:
        online = encode(Presence(online=True))
        self._link.publish(self._topics.presence(self._home_id), online, retain=True)
        self._publish_offer()
        self._publish_held()
        self._on_message(Presence(online=True))

    def _publish_held(self) -> None:
        # No lock: this also runs inside the client's callbacks, which hold locks of its own.
        with suppress(IndexError):
            while True:
                self._link.publish(*self._held.popleft())

    def _publish_offer(self) -> None:
        if self._offer is not None:
            self._link.publish(self._topics.offer(self._home_id), self._offer, retain=True)

    def _receive(self, topic: str, payload: bytes) -> None:
        kind = topic.rpartition("/")[2]
        try:
            if kind in _FROM_POOL:
                self._on_message(decode(payload, _FROM_POOL[kind]))
            elif payload:  # an empty one only clears a retained message
                self._feeds[kind](payload)
        except (DecodeError, InputError) as error:
            log.warning("pool: %s ignored: %s", kind, error)
