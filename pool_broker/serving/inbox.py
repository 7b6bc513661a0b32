"""What has arrived and waits for the pool, less what is refused before it is parsed."""

import logging
import threading
from collections import Counter, deque
from typing import NamedTuple

from flex_protocol.codec import MAX_PAYLOAD_BYTES
from flex_protocol.topics import Route, Topics
from flex_support.clock import Clock
from flex_support.mqtt import Envelope

log = logging.getLogger(__name__)

# A home's allowance, in small messages. It covers a negotiation of many rounds, each with a bid,
# a commitment and a new offer, and several such negotiations in a row.
BURST = 1000.0
REFILL_PER_S = 5.0
_BYTES_PER_MESSAGE = 10_000
_MALFORMED_COST = 20.0
MAX_SENDERS = 250_000
MAX_WAITING = 250_000
_MAX_WAITING_BYTES = 256_000_000
_LOG_INTERVAL_S = 60.0
_MAY_BE_RETAINED = ("offer", "presence")
_MAX_BYTES = {"offer": MAX_PAYLOAD_BYTES, "bid": 128_000}
_MAX_OTHER_BYTES = 32_000


class Arrival(NamedTuple):
    envelope: Envelope
    route: Route | None
    """None if it is refused, and only waits its turn to be acknowledged."""


class Inbox:
    """`put` runs on the link's thread, the rest on the service's."""

    def __init__(self, topics: Topics, clock: Clock) -> None:
        self._topics = topics
        self._clock = clock
        self._lock = threading.RLock()
        self._arrivals: deque[Arrival] = deque()
        self._bytes = 0
        # By home, when its allowance will be whole again.
        self._whole_at_s: dict[str, float] = {}
        self._pruned_at_s = clock.monotonic()
        self._logged_at_s: dict[str, float] = {}
        self._refused: Counter[str] = Counter()
        self.received = 0

    def __len__(self) -> int:
        return len(self._arrivals)

    @property
    def refused(self) -> dict[str, int]:
        with self._lock:
            return dict(self._refused)

    def put(self, envelope: Envelope) -> None:
        route = self._topics.parse(envelope.topic)
        with self._lock:
            self.received += 1
            if cause := self._objection(envelope, route):
                self._count(cause, envelope.topic)
            # An empty payload only clears a retained message.
            elif envelope.payload:
                self._arrivals.append(Arrival(envelope, route))
                self._bytes += len(envelope.payload)
                return
            if envelope.message_id:
                self._arrivals.append(Arrival(envelope._replace(topic="", payload=b""), None))

    def take(self, at_most: int, at_most_bytes: int) -> list[Arrival]:
        taken: list[Arrival] = []
        with self._lock:
            floor = self._bytes - at_most_bytes
            while self._arrivals and len(taken) < at_most and self._bytes > floor:
                taken.append(self._arrivals.popleft())
                self._bytes -= len(taken[-1].envelope.payload)
        return taken

    def note_malformed(self, route: Route, cause: str) -> None:
        """Explaining a fault takes longer than reading a sound message, so it costs more."""
        with self._lock:
            self._count("malformed", f"{route.name or 'aggregator'}: {route.kind}: {cause}")
            if route.name in self._whole_at_s:
                self._whole_at_s[route.name] += _MALFORMED_COST / REFILL_PER_S

    def note_failure(self, route: Route) -> None:
        """Call it while handling the exception."""
        with self._lock:
            self._count("failed", f"{route.name or 'aggregator'}: {route.kind}", with_trace=True)

    def _objection(self, envelope: Envelope, route: Route | None) -> str | None:
        size = len(envelope.payload)
        if route is None:
            return "unknown_topic"
        if envelope.replayed and route.kind not in _MAY_BE_RETAINED:
            return "retained"
        if size > _MAX_BYTES.get(route.kind, _MAX_OTHER_BYTES):
            return "oversized"
        if len(self._arrivals) >= MAX_WAITING or self._bytes + size > _MAX_WAITING_BYTES:
            return "inbox_full"
        # The aggregator has no name, and is limited by the pool's queue of requests.
        if route.name and not self._spend(route.name, 1 + size / _BYTES_PER_MESSAGE):
            return "flooding"
        return None

    def _spend(self, home: str, cost: float) -> bool:
        now_s = self._clock.monotonic()
        if now_s - self._pruned_at_s > BURST / REFILL_PER_S:
            self._whole_at_s = {name: s for name, s in self._whole_at_s.items() if s > now_s}
            self._pruned_at_s = now_s
        if home not in self._whole_at_s and len(self._whole_at_s) >= MAX_SENDERS:
            return False
        whole_at_s = max(now_s, self._whole_at_s.get(home, now_s)) + cost / REFILL_PER_S
        if (whole_at_s - now_s) * REFILL_PER_S > BURST:
            return False
        self._whole_at_s[home] = whole_at_s
        return True

    def _count(self, cause: str, detail: str, with_trace: bool = False) -> None:
        self._refused[cause] += 1
        now_s = self._clock.monotonic()
        if cause not in self._logged_at_s or now_s - self._logged_at_s[cause] >= _LOG_INTERVAL_S:
            self._logged_at_s[cause] = now_s
            facts = cause, self._refused[cause], detail[:300]
            log.warning("refused as %s (%d so far): %r", *facts, exc_info=with_trace)
