"""The real pool on the bench. Its messages are encoded and decoded, but cross no broker."""

import logging
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import TypeVar

from edge_agent.agent.agent import Agent
from edge_agent.pool.link import Outgoing
from flex_protocol.aggregator import Answer, Cancel, Rejection, Request
from flex_protocol.codec import decode, encode
from flex_protocol.fields import Message
from flex_protocol.home import Commitment, Presence
from home_sim.bench.delivery import Promises
from home_sim.bench.gateway import Gateway
from home_sim.bench.ports import BenchClock
from pool_broker.pool import FromHome, Pool
from pool_broker.records.outgoing import Outgoing as FromPool
from pool_broker.records.outgoing import ToHome

log = logging.getLogger(__name__)

NAME = "pool"
_TICK_S = 1.0

MessageT = TypeVar("MessageT", bound=Message)


class PoolLine:
    """A home's outbox."""

    def __init__(self, pool: "BenchPool", home: str) -> None:
        self._pool, self._home = pool, home

    def send(self, message: Outgoing) -> None:
        self._pool.from_home(self._home, message)


class BenchPool:
    def __init__(self, clock: BenchClock) -> None:
        self._clock = clock
        self._pool = Pool()
        self._gateways: dict[str, Gateway] = {}
        self._arrivals: deque[tuple[str, FromHome] | Request | Cancel] = deque()
        self._has_arrivals = clock.flag()
        self.promises = Promises()

    def join(self, gateway: Gateway) -> None:
        if not self._gateways:
            with self._clock.acting_as(NAME):
                self._clock.start(self._serve, NAME)
        self._gateways[gateway.name] = gateway
        gateway.on_presence = partial(self._announce, gateway)

    def from_home(self, home: str, message: FromHome) -> None:
        if isinstance(message, Commitment) and (agent := self._gateways[home].agent):
            self.promises.note_commitment(home, agent.view().ledger, self._clock.now())
        self._arrivals.append((home, _as_received(message)))
        self._has_arrivals.set()

    def from_aggregator(self, message: Request | Cancel) -> None:
        if isinstance(message, Request):
            self.promises.note_request(message)
        self._arrivals.append(message)
        self._has_arrivals.set()

    def close(self) -> None:
        self._clock.kill(NAME)
        self._pool.close()

    def _announce(self, gateway: Gateway, online: bool) -> None:
        self.from_home(gateway.name, Presence(online=online))
        if online:
            gateway.tell(partial(Agent.receive, message=Presence(online=True)))

    def _serve(self) -> None:
        tick_at_s = 0.0
        while True:
            self._has_arrivals.wait(tick_at_s - self._clock.monotonic())
            self._has_arrivals.clear()
            now = self._clock.now()
            if self._arrivals:
                with self._pool.batch(now) as outgoing:
                    while self._arrivals:
                        if isinstance(arrival := self._arrivals.popleft(), tuple):
                            self._pool.from_home(*arrival, now)
                        else:
                            self._pool.from_aggregator(arrival, now)
                self._send(outgoing)
            if self._clock.monotonic() >= tick_at_s:
                tick_at_s += _TICK_S
                self._send(self._pool.tick(now))

    def _send(self, outgoing: Iterable[FromPool]) -> None:
        for item in outgoing:
            if isinstance(item, ToHome):
                message = _as_received(item.message)
                self._gateways[item.home].tell(partial(Agent.receive, message=message))
            elif isinstance(item, Answer):
                log.info("%s: %s", item.request_id, " ".join((item.status, item.reason or "")))
                self.promises.note_answer(item, self._clock.now())
            elif isinstance(item, Rejection):
                log.warning("%s", item.reason)


def _as_received(message: MessageT) -> MessageT:
    return decode(encode(message), type(message))
