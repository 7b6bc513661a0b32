"""Homes with a power bound and an energy budget, and a pool wired to them without sockets."""

from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from flex_protocol.aggregator import Answer, Request
from flex_protocol.home import Bid, Commitment, Curve, Offer, Presence, Probe, Receipt, SlotOffer
from flex_protocol.slots import SLOT, SLOT_HOURS, slot_start
from pool_broker.pool import Pool
from pool_broker.records.outgoing import ToHome

NOW = datetime(2026, 6, 1, 9, 50, tzinfo=UTC)
START = datetime(2026, 6, 1, 11, 0, tzinfo=UTC)


def line(bound_kw, price=0.0, risk=0.0):
    """Cost rises by `price` per kW, and probability falls by `risk` up to the bound."""
    if bound_kw == 0:
        return Curve(power_kw=(0,), cost=(0,), probability=(1,))
    return Curve(power_kw=(0, bound_kw), cost=(0, price * bound_kw), probability=(1, 1 - risk))


@dataclass
class Home:
    up_kw: float
    down_kw: float = 0.0
    budget_kwh: float = 1e9
    price: float = 0.0
    risk: float = 0.0
    silent: bool = False
    held_kw: dict = field(default_factory=dict)
    setpoints: list = field(default_factory=list)

    def offer(self, now, lifetime=timedelta(hours=1)):
        slot = SlotOffer(
            up=line(self.up_kw, self.price, self.risk),
            down=line(self.down_kw, self.price, self.risk),
        )
        return Offer(
            issued_at=now, expires_at=now + lifetime, start=slot_start(now), slots=(slot,) * 24
        )

    def commit(self, setpoint):
        self.setpoints.append(setpoint)
        self.held_kw.pop(setpoint.request_id, None)
        left_kwh = self.budget_kwh - sum(map(_energy_kwh, self.held_kw.values()))
        asked_kwh = _energy_kwh(setpoint.share_kw)
        factor = min(1, max(0, left_kwh) / asked_kwh) if asked_kwh else 0
        share_kw = tuple(factor * power_kw for power_kw in setpoint.share_kw)
        if factor:
            self.held_kw[setpoint.request_id] = share_kw
        return Commitment(
            request_id=setpoint.request_id, revision=setpoint.revision, share_kw=share_kw
        )


def _energy_kwh(share_kw):
    return sum(map(abs, share_kw)) * SLOT_HOURS


def request(power_kw, request_id="r", policy="equal", slots_later=0, **terms):
    start = START + slots_later * SLOT
    return Request(request_id=request_id, start=start, power_kw=power_kw, policy=policy, **terms)


class Street:
    def __init__(self, path=None, **homes):
        self.homes, self.path = homes, path
        self.pool = Pool(30, path)
        self.now = NOW
        self.receipts = []
        self._connect()

    def restart(self):
        self.pool.close()
        self.pool = Pool(30, self.path)
        return self._connect()

    def _connect(self):
        heard = []
        for name, home in self.homes.items():
            heard += self.tell(name, Presence(online=True)) + self.tell(name, home.offer(self.now))
        return heard

    def tell(self, name, message):
        return self.relay(self.pool.from_home(name, message, self.now))

    def send(self, message):
        return self.relay(self.pool.from_aggregator(message, self.now))

    def ask(self, *terms, **more):
        (answer,) = self.send(request(*terms, **more))
        return answer

    def wait(self, seconds, kind=Answer):
        self.now += timedelta(seconds=seconds)
        return [each for each in self.relay(self.pool.tick(self.now)) if isinstance(each, kind)]

    def held_kw(self, request_id="r"):
        homes = self.homes.items()
        return {name: h.held_kw[request_id] for name, h in homes if request_id in h.held_kw}

    def relay(self, outgoing):
        """Plays the homes' side. Gives what the aggregator hears."""
        queue, heard = deque(outgoing), []
        while queue:
            item = queue.popleft()
            if not isinstance(item, ToHome):
                heard.append(item)
                continue
            home, message = self.homes.get(item.home), item.message
            if isinstance(message, Receipt):
                self.receipts.append(item)
            elif isinstance(message, Probe):
                bid = Bid(probe_id=message.probe_id, options=())
                queue += self.pool.from_home(item.home, bid, self.now)
            else:
                commitment = home.commit(message)
                if not home.silent:
                    queue += self.pool.from_home(item.home, commitment, self.now)
        return heard
