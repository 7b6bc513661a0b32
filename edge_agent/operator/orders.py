"""Takes the operator's orders from MQTT, and keeps the last one across restarts."""

import logging
from pathlib import Path

from edge_agent.operator.limits import LimitOrder, LimitTracker
from flex_protocol.codec import DecodeError, decode, encode
from flex_support.files import replace_file

log = logging.getLogger(__name__)

TOPIC = "operator-limit/set"


class OrderStore:
    def __init__(self, state_dir: Path, tracker: LimitTracker) -> None:
        self._path = state_dir / "operator-order.json"
        self._tracker = tracker
        try:
            tracker.order = decode(self._path.read_bytes(), LimitOrder)
        except FileNotFoundError:
            pass
        except (OSError, DecodeError) as error:
            log.warning("%s is unreadable (%s): dimmed until the next order", self._path, error)
            tracker.order = LimitOrder(dimmed=True)

    def receive(self, payload: bytes) -> None:
        order = decode(payload, LimitOrder)
        if order == self._tracker.order:
            return
        self._tracker.order = order
        try:
            replace_file(self._path, encode(order))
        except OSError as error:
            log.warning("the operator's limit holds, but would not survive a restart: %s", error)
