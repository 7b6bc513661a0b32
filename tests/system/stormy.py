"""The real pool and real homes on SQLite files, with a network that fails them on purpose."""

import heapq
import itertools
import random
from datetime import timedelta
from functools import cache

from edge_agent.pool.member import PoolMember
from flex_protocol.aggregator import Answer, Cancel, Request
from flex_protocol.home import Presence, Probe, Progress, Receipt
from flex_protocol.slots import SLOT
from pool_broker.pool import Pool
from pool_broker.records.outgoing import ToHome
from tests.edge_agent.pool.test_member import START, home

HOMES = ("a", "b", "c")
BEGIN = START - timedelta(minutes=12)
SOLD = Request(request_id="sold", start=START, power_kw=(4.5,))
TOO_BIG = Request(request_id="too-big", start=START + SLOT, power_kw=(40,))
UNDONE = Request(request_id="undone", start=START + 2 * SLOT, power_kw=(1.5,))
# In seconds from BEGIN.
_START_S, _END_S = 720, 1620
_DOWN_S = 12


@cache
def _plan_and_offer():
    member = PoolMember.for_problem(home(slots=4), START)
    return member.free_plan, member.offer(BEGIN).model_copy(update={"expires_at": START + SLOT})


class Storm:
    """`kills` names a victim for some steps. It dies having acted, with nothing sent yet."""

    def __init__(self, folder, *, seed=0, trouble=0.0, kills=()):
        self.folder, self.rng, self.trouble = folder, random.Random(seed), trouble
        self.kills, self.steps, self.second = dict(kills), 0, 0
        self.heard, self.broken = [], []
        self._flying, self._order, self._down_until = [], itertools.count(), {}
        self.pool = self.open_pool()
        self.homes = {name: self.open_home(name) for name in HOMES}
        for name in HOMES:
            self._announce(name)

    @property
    def now(self):
        return BEGIN + timedelta(seconds=self.second)

    def open_pool(self):
        return Pool(30, self.folder / "pool.sqlite")

    def open_home(self, name):
        path = self.folder / f"{name}.sqlite"
        return PoolMember.for_problem(home(slots=4), START, path, _plan_and_offer()[0])

    def answers(self, request):
        name = request.request_id
        return [each for each in self.heard if isinstance(each, Answer) and each.request_id == name]

    def held_kw(self, request):
        promises = (d.promises.ledger.promises.get(request.request_id) for d in self.homes.values())
        return sum(promise.share_kw[0] for promise in promises if promise)

    def run(self):
        """Home c is away when the slot ends, and its report has to wait."""
        last = range(_END_S + 10, _END_S + 1000, 10)
        for self.second in (*range(200), *range(200, _END_S + 1, 10), *last):
            if self.second == _END_S - 10:
                self._down_until["c"] = _END_S + 300
                self._post("pool", ("c", Presence(online=False)))
            self._revive()
            if self.second % 10 == 0:
                self._buy()
                for name in HOMES:
                    self._live(name)
            if "pool" not in self._down_until:
                self._from_pool(self.pool.tick(self.now))
            while self._flying and self._flying[0][0] <= self.second:
                self._deliver(*heapq.heappop(self._flying)[2:])
        return self

    def close(self):
        for each in (self.pool, *self.homes.values()):
            each.close()

    def _buy(self):
        for request in (SOLD, TOO_BIG, UNDONE):
            if self.second and not self.answers(request):
                self._post("pool", (None, request))
        if {answer.status for answer in self.answers(UNDONE)} == {"accepted"}:
            self._post("pool", (None, Cancel(request_id=UNDONE.request_id)))

    def _live(self, name):
        """The meter sees exactly what the home's ledger aims at."""
        member = self.homes[name]
        ledger = member.promises.ledger
        if self.second == _END_S:
            member.close_slot(START, ledger.targets_kw().get(START))
        if name in self._down_until:
            return
        promise = ledger.promises.get(SOLD.request_id)
        if promise and promise.share_kw[0] and _START_S <= self.second < _END_S:
            progress = Progress(
                request_id=SOLD.request_id,
                revision=promise.revision,
                start=START,
                at=self.now,
                so_far_kw=promise.share_kw[0] * ((self.now - START) / SLOT),
                expected_kw=promise.share_kw[0],
            )
            self._post("pool", (name, progress))
        for report in member.due_reports(self.now):
            self._post("pool", (name, report))

    def _post(self, to, item):
        if "broker" in self._down_until:
            return
        # The outcome can only be judged if the last take-over and the last repeat get through.
        is_calm = _END_S - 300 < self.second < _END_S or self.second > _END_S + 600
        trouble = 0 if is_calm else self.trouble
        rng = self.rng
        for _ in range((rng.random() >= trouble) + (rng.random() < trouble)):
            delay_s = rng.choice((1, 3, 10, 45)) if rng.random() < trouble else 0
            order = rng.random() if trouble else next(self._order)
            heapq.heappush(self._flying, (self.second + delay_s, order, to, item))

    def _from_pool(self, outgoing):
        for item in outgoing:
            self._post(*(item if isinstance(item, ToHome) else ("aggregator", item)))

    def _deliver(self, to, item):
        if to in self._down_until:
            return
        if to == "aggregator":
            self.heard.append(item)
        elif to == "pool":
            self._to_pool(*item)
        else:
            self._to_home(to, item)

    def _to_pool(self, name, message):
        if name:
            outgoing = self.pool.from_home(name, message, self.now)
        else:
            outgoing = self.pool.from_aggregator(message, self.now)
        self._check_acceptance(outgoing)
        if not isinstance(message, Progress):
            self._step(name or "a")
        if "pool" not in self._down_until:
            self._from_pool(outgoing)

    def _to_home(self, name, message):
        member = self.homes[name]
        if isinstance(message, Receipt):
            reply = member.confirm(message)
        else:
            reply = (member.bid if isinstance(message, Probe) else member.commit)(message, self.now)
        self._step(name)
        if reply and name not in self._down_until:
            self._post("pool", (name, reply))

    def _step(self, name):
        self.steps += 1
        if victim := self.kills.get(self.steps):
            self._kill(name if victim == "home" else victim)

    def _check_acceptance(self, outgoing):
        for item in outgoing:
            is_sale = isinstance(item, Answer) and item.status == "accepted"
            if is_sale and item.request_id == SOLD.request_id and self.held_kw(SOLD) < 4.499:
                self.broken.append("accepted with less than all of it on the homes' disks")

    def _kill(self, victim):
        self._down_until[victim] = max(self._down_until.get(victim, 0), self.second + _DOWN_S)
        if victim == "broker":
            self._flying.clear()
        elif victim == "pool":
            self.pool.close()
            self.pool = self.open_pool()
        else:
            self.homes[victim].close()
            self.homes[victim] = self.open_home(victim)
            self._post("pool", (victim, Presence(online=False)))

    def _revive(self):
        for name in [name for name, until in self._down_until.items() if until <= self.second]:
            del self._down_until[name]
            # The pool gets the retained messages; after the broker, every home connects anew.
            for each in [name] if name in HOMES else HOMES:
                self._announce(each)

    def _announce(self, name):
        if name not in self._down_until:
            self.homes[name].promises.reports.hurry()
            for message in (Presence(online=True), _plan_and_offer()[1]):
                order = next(self._order) - 1e9
                heapq.heappush(self._flying, (self.second, order, "pool", (name, message)))
