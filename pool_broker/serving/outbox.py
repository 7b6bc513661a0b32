"""The pool's messages on their way out, however many a round has."""

import logging
from collections import deque

from flex_protocol.aggregator import Answer, Rejection, Total
from flex_protocol.codec import encode
from flex_protocol.fields import Message
from flex_protocol.topics import Topics
from flex_support.mqtt import MqttLink

log = logging.getLogger(__name__)

# MQTT has only 65,535 message ids, so the link gets a part at a time.
LINK_QUEUE = 20_000
_MAX_HELD = 1_000_000


class Outbox:
    def __init__(self, link: MqttLink, topics: Topics) -> None:
        self._link = link
        self._topics = topics
        # In a long outage the oldest go, which have expired or are repeated on demand.
        self._held: deque[tuple[str, bytes]] = deque(maxlen=_MAX_HELD)

    def __len__(self) -> int:
        return len(self._held)

    def add(self, message: Message, home: str | None = None) -> None:
        if isinstance(message, Total):
            # Only the newest matters, and each connection begins with that.
            if self._link.connected:
                self._link.publish(self._topics.total(), encode(message), retain=True)
        elif isinstance(message, Rejection):
            self._held.append((self._topics.rejection(), encode(message)))
        else:
            topic_for = getattr(self._topics, type(message).__name__.lower())
            self._held.append((topic_for(home or dict(message)["request_id"]), encode(message)))
        if isinstance(message, Answer):
            detail = repr(message.reason) if message.reason else f"homes {message.homes}"
            log.info("request %s: %s: %s", message.request_id, message.status, detail)

    def flush(self) -> None:
        # Half of the link's queue stays free for totals.
        while self._held and self._link.backlog < LINK_QUEUE // 2:
            self._link.publish(*self._held.popleft())
