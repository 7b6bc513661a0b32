"""Connects the pool to an MQTT broker and a clock."""

import threading
import time
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, get_args

from flex_protocol.aggregator import Cancel, Query, Rejection, Request, Status, Total
from flex_protocol.codec import DecodeError, decode, encode, request_id_in
from flex_protocol.slots import slot_start
from flex_protocol.topics import Route, Topics
from flex_support.clock import Clock
from flex_support.mqtt import BrokerSettings, Envelope, MqttLink
from pool_broker.pool import ANSWER_TIMEOUT_S, FromHome, Pool
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.serving.inbox import Arrival, Inbox
from pool_broker.serving.outbox import LINK_QUEUE, Outbox

# One write to disk serves a whole batch.
_BATCH = 2000
_BATCH_BYTES = 2_000_000
_IDLE_S = 0.05
_PAUSE_S = 0.005
_OVERVIEW_EVERY_S = 1.0
_FROM_HOME = {model.__name__.lower(): model for model in get_args(FromHome)}


class Traffic(NamedTuple):
    received: int
    waiting: int
    refused: dict[str, int]


class PoolService:
    """Handles messages on a thread of its own. Call `tick` about once a second of the clock."""

    def __init__(
        self,
        settings: BrokerSettings,
        pool_id: str,
        clock: Clock,
        answer_timeout_s: float = ANSWER_TIMEOUT_S,
        state_file: Path | None = None,
    ) -> None:
        self._topics = topics = Topics(pool_id)
        self._clock = clock
        self._inbox = Inbox(topics, clock)
        # The retained total must not go on advertising a pool that has stopped.
        nothing = Total(homes=0, start=slot_start(clock.now()), flex_max_kw=(), flex_min_kw=())
        self._link = MqttLink(
            settings,
            # The embedded broker hangs up on a client id that holds a slash.
            f"flex-pool:{pool_id}",
            subscriptions=[topics.all_from_homes(), topics.all_from_aggregator()],
            on_envelope=self._receive,
            on_connect=self._note_connection,
            will=(topics.total(), encode(nothing)),
            max_queued=LINK_QUEUE,
            persistent=True,
        )
        self._outbox = Outbox(self._link, topics)
        self._pool = Pool(answer_timeout_s, state_file)
        self.overview = self._pool.overview(clock.now())
        """Renewed by `tick`, and safe to read from any thread."""
        self._overview_at_s = time.monotonic()
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._total_due = threading.Event()
        self._closed = False
        self._failure: Exception | None = None
        self._worker = threading.Thread(target=self._work, name="pool", daemon=True)

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def overview_age_s(self) -> float:
        """In real time, whatever the clock: it is for people and monitors."""
        return time.monotonic() - self._overview_at_s

    @property
    def traffic(self) -> Traffic:
        inbox = self._inbox
        return Traffic(inbox.received, len(inbox) + len(self._outbox), inbox.refused)

    def start(self) -> None:
        self._worker.start()
        self._link.start()

    def wait_connected(self, timeout_s: float) -> bool:
        return self._link.wait_connected(timeout_s)

    def tick(self) -> None:
        """Raises what has stopped the service."""
        with self._lock:
            if self._failure:
                raise self._failure
            if not self._closed:
                self._send(self._pool.tick(self._clock.now()))
                if self.overview_age_s >= _OVERVIEW_EVERY_S:
                    self.overview = self._pool.overview(self._clock.now())
                    self._overview_at_s = time.monotonic()

    def close(self) -> None:
        try:
            with self._lock:
                was_closed, self._closed = self._closed, True
                if not (was_closed or self._failure):
                    self._send(self._pool.shut_down(self._clock.now()))
                self._pool.close()
        finally:
            self._link.close()

    def _receive(self, envelope: Envelope) -> None:
        self._inbox.put(envelope)
        self._wake.set()

    def _note_connection(self) -> None:
        self._total_due.set()
        self._wake.set()

    def _work(self) -> None:
        while not (self._closed or self._failure):
            # Lets `tick` have the lock, and a batch gather.
            time.sleep(_PAUSE_S)
            if not self._inbox:
                self._wake.wait(_IDLE_S)
            self._wake.clear()
            with self._lock:
                try:
                    if not self._closed:
                        self._handle(self._inbox.take(_BATCH, _BATCH_BYTES))
                except Exception as error:
                    # Unacknowledged, the batch comes again after a restart.
                    self._failure = error

    def _handle(self, arrivals: list[Arrival]) -> None:
        now = self._clock.now()
        if arrivals:
            with self._pool.batch(now) as stored:
                for envelope, route in arrivals:
                    if route:
                        self._take(route, envelope.payload, now)
            self._send(stored)
        for arrival in arrivals:
            self._link.acknowledge(arrival.envelope)
        if self._total_due.is_set():
            self._total_due.clear()
            self._outbox.add(self._pool.total(now))
        self._outbox.flush()

    def _take(self, route: Route, payload: bytes, now: datetime) -> None:
        pool = self._pool
        try:
            match route.kind:
                case "request":
                    pool.from_aggregator(decode(payload, Request), now)
                case "inquiry":
                    pool.inquire(decode(payload, Request), now)
                case "cancel":
                    pool.from_aggregator(decode(payload, Cancel), now)
                case "query":
                    self._reply(decode(payload, Query))
                case kind if kind in _FROM_HOME:
                    pool.from_home(route.name, decode(payload, _FROM_HOME[kind]), now)
        except DecodeError as error:
            self._inbox.note_malformed(route, str(error))
            if route.kind == "request":
                self._send(pool.malformed_request(request_id_in(payload), str(error)))
            elif not route.name:
                self._send([Rejection(reason=f"{request_id_in(payload) or route.kind}: {error}")])
        except Exception:
            # Left unacknowledged, it would come again and stop every restart too.
            self._inbox.note_failure(route)

    def _reply(self, query: Query) -> None:
        if query.about == "status":
            counts, traffic = self._pool.status(self._clock.now()), self.traffic._asdict()
            self._outbox.add(Status(request_id=query.request_id, pool=counts, **traffic))
        else:
            reason = f"{query.request_id}: no accepted request has this id; check it"
            self._send(self._pool.settlement(query.request_id) or [Rejection(reason=reason)])

    def _send(self, outgoing: Iterable[Outgoing]) -> None:
        for item in outgoing:
            if isinstance(item, ToHome):
                self._outbox.add(item.message, item.home)
            else:
                self._outbox.add(item)
        self._outbox.flush()
