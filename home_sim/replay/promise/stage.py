"""The real pool and its homes on one virtual clock, with a queue in place of the broker.

To save time, offers are made only when they are needed and without costs, probes are declined,
and the pool looks for a take-over once a minute, not every 2 s.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from edge_agent.agent.planning_cycle import PlanningCycle
from edge_agent.pool.link import Outgoing
from edge_agent.pool.offers import make_offer
from edge_agent.scheduling.situation import Situation
from flex_protocol.aggregator import Answer, Request
from flex_protocol.home import Bid, Offer, Presence, Probe, Progress
from flex_protocol.slots import SLOT, slot_start
from home_sim.replay.home import STEP, ReplayedHome, site_for
from home_sim.replay.promise.drivers import tell_past_stays, usual_energy_kwh
from home_sim.scenario import Scenario
from pool_broker.pool import Pool
from pool_broker.records.outgoing import Outgoing as FromPool
from pool_broker.records.outgoing import ToHome

# Nothing connects. The horizon reaches just past the latest window.
_SETTINGS: dict[str, dict[str, object]] = {
    "pool": {"url": "mqtt://127.0.0.1"},
    "planning": {"horizon_h": 17},
}
_PLAN_EVERY = 4
# With the long step, a home would misjudge each jump of its battery by 2 % of the slot's energy.
_PROMISED_STEP = timedelta(seconds=5)
# For the start of a slot, where the jumps are largest.
_LIVE_STEP = timedelta(seconds=1)
_LOOK_EVERY = timedelta(minutes=1)
_NOTABLE_PART = 0.025


class _Line:
    def __init__(self, name: str, queue: deque[tuple[str, Outgoing]]) -> None:
        self._name, self._queue = name, queue

    def send(self, message: Outgoing) -> None:
        self._queue.append((self._name, message))


def _make_thrifty(planning: PlanningCycle) -> None:
    """No offer of its own accord, and one plan for all the setpoints of one instant."""

    def plan(situation: Situation, time_limit_s: float = math.inf) -> None:
        if planning.planned_for is not situation:
            PlanningCycle.plan(planning, situation, time_limit_s)

    vars(planning).update(plan=plan, offer=lambda *_: None)


class Stage:
    def __init__(self, scenarios: Sequence[Scenario], start: datetime, folder: Path) -> None:
        self.pool, self.now = Pool(), start
        self.homes: dict[str, ReplayedHome] = {}
        self.offers: dict[str, Offer] = {}
        self._queue: deque[tuple[str, Outgoing]] = deque()
        self._answers: dict[str, Answer] = {}
        self._offered_until, self._sold_kw = start, math.inf
        self._news: dict[tuple[str, datetime], Progress] = {}
        for each in scenarios:
            wallbox = {"energy_kwh": usual_energy_kwh(each, start)}
            site = site_for(each, folder / each.name, wallbox=wallbox, **_SETTINGS)
            home = ReplayedHome(each, site, start, _Line(each.name, self._queue), _PLAN_EVERY)
            tell_past_stays(home.agent.planning.history, site.wallboxes[0], each, start)
            _make_thrifty(home.agent.planning)
            self.homes[each.name] = home
            self.pool.from_home(each.name, Presence(online=True), start)

    def step(self) -> None:
        span = self._span()
        for home in self.homes.values():
            home.step(span)
            self.now = home.clock.now()
        self._pass_on([])
        is_look = (self.now - slot_start(self.now)) % _LOOK_EVERY == STEP
        if is_look and self._is_off_course():
            if self.now >= self._offered_until:
                self.renew_offers()
            self._pass_on(self.pool.tick(self.now))

    def plan(self) -> None:
        for home in self.homes.values():
            home.agent.request_plan()
            home.agent.work()

    def renew_offers(self) -> None:
        self.plan()
        for name, home in self.homes.items():
            if inputs := home.agent.planning.member.inputs:
                self.offers[name] = offer = make_offer(inputs, self.now, priced=False)
                self._offered_until = offer.expires_at
                self._queue.append((name, offer))
        self._pass_on([])

    def request(self, request: Request) -> Answer | None:
        """Of constant power, once the last one is over."""
        self._news.clear()
        self._pass_on(self.pool.from_aggregator(request, self.now))
        for home in self.homes.values():
            # Its plan must know of the promise, and so must the next offer.
            home.agent.planning.planned = None
        self._offered_until = self.now
        self.plan()
        if (answer := self._answers.get(request.request_id)) and any(answer.available_kw):
            self._sold_kw = answer.available_kw[0]
        return answer

    def metered_kw(self, name: str, slot: datetime) -> float:
        """The true mean, not the agent's own reading."""
        grid_kwh = self.homes[name].grid_kwh
        return (grid_kwh[slot + SLOT] - grid_kwh[slot]) * 3600 / SLOT.total_seconds()

    def close(self) -> None:
        for home in self.homes.values():
            home.agent.close()

    def _span(self) -> timedelta:
        slot = slot_start(self.now)
        gone = self.now - slot
        orders = (home.agent.planning.orders for home in self.homes.values())
        # A promise that is withdrawn must not leave the long steps off the slots' edges.
        if not gone % STEP and not any(slot in each.targets_kw for each in orders):
            return STEP
        return _LIVE_STEP if gone < _PROMISED_STEP else _PROMISED_STEP

    def _is_off_course(self) -> bool:
        """By what the homes themselves expect for a slot that is not over."""
        gaps_kw: defaultdict[datetime, float] = defaultdict(float)
        for name, home in self.homes.items():
            for slot, share_kw in home.agent.planning.promises.ledger.shares_kw().items():
                if slot >= slot_start(self.now):
                    news = self._news.get((name, slot))
                    gaps_kw[slot] += news.expected_kw if news else share_kw
        return any(abs(kw / self._sold_kw - 1) > _NOTABLE_PART for kw in gaps_kw.values())

    def _pass_on(self, messages: Sequence[FromPool]) -> None:
        """Until nobody has more to say. No time passes."""
        while messages or self._queue:
            for message in messages:
                if isinstance(message, ToHome) and isinstance(probe := message[1], Probe):
                    # Bids would take most of the time. Large pools are not probed either.
                    self._queue.append((message[0], Bid(probe_id=probe.probe_id, options=())))
                elif isinstance(message, ToHome):
                    agent = self.homes[message[0]].agent
                    agent.receive(message[1])
                    agent.work()
                elif isinstance(message, Answer):
                    self._answers.setdefault(message.request_id, message)
            with self.pool.batch(self.now) as messages:
                while self._queue:
                    name, told = self._queue.popleft()
                    if isinstance(told, Progress):
                        self._news[name, told.start] = told
                    self.pool.from_home(name, told, self.now)
