"""The connection to the home's own MQTT broker, which the pool never sees."""

import logging
from collections.abc import Callable, Mapping

from flex_protocol.codec import DecodeError
from flex_support.errors import InputError
from flex_support.mqtt import BrokerSettings, Envelope, MqttLink

log = logging.getLogger(__name__)

Handler = Callable[[bytes], object]

AVAILABILITY = "availability"


def topic_root(home_id: str) -> str:
    return f"flex-gateway/{home_id}/"


class HomeBrokerLink:
    """Handlers run on the link's thread.

    `handlers` and `commands` are by topic below the home's root, `foreign` by whole topic.
    A command counts only when it is sent, whereas the others may have been retained.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        home_id: str,
        handlers: Mapping[str, Handler],
        commands: Mapping[str, Handler] | None = None,
        foreign: Mapping[str, Handler] | None = None,
        on_connect: Callable[[], object] = lambda: None,
    ) -> None:
        self._root = root = topic_root(home_id)
        self._commands = {root + topic: each for topic, each in (commands or {}).items()}
        self._handlers = {root + topic: each for topic, each in handlers.items()}
        self._handlers |= {**self._commands, **(foreign or {})}
        self._on_connect = on_connect
        self._link = MqttLink(
            settings,
            f"flex-gateway-{home_id}",
            subscriptions=list(self._handlers),
            on_envelope=self._receive,
            on_connect=self._greet,
            will=(root + AVAILABILITY, b"offline"),
        )

    def start(self) -> None:
        self._link.start()

    def close(self) -> None:
        self._link.close()

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Dropped while the broker is away: on its return, old states would pass for new."""
        if self._link.connected:
            self._link.publish(topic, payload, retain=retain)

    def _greet(self) -> None:
        self.publish(self._root + AVAILABILITY, b"online", retain=True)
        self._on_connect()

    def _receive(self, envelope: Envelope) -> None:
        self._link.acknowledge(envelope)
        topic = envelope.topic
        # An empty payload only clears a retained message.
        if not envelope.payload:
            return
        try:
            if envelope.replayed and topic in self._commands:
                raise InputError("it was retained, so it may be old; send commands without retain")
            self._handlers[topic](envelope.payload)
        except (DecodeError, InputError) as error:
            log.warning("%s ignored: %s", topic, error)
            self._link.publish(self._root + "error", f"{topic}: {error}".encode())
