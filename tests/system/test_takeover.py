"""Whole agents on the simulated physics, and a real pool between them."""

from collections import deque
from contextlib import ExitStack
from datetime import timedelta

import pytest

from flex_protocol.aggregator import Answer, Delivery, Request
from flex_protocol.home import Presence
from flex_protocol.slots import SLOT
from pool_broker.pool import Pool
from pool_broker.records.outgoing import ToHome
from tests.support.rig import MINUTE, NOON, Rig, flat_scenario

START = NOON + SLOT
STEP = timedelta(seconds=5)
PROMISE_KW = 4.5


class Estate:
    def __init__(self, rigs):
        self.rigs, self.pool, self.now = rigs, Pool(), NOON
        self.heard, self.cut_off, self.dead = [], set(), set()
        for name in rigs:
            self.pool.from_home(name, Presence(online=True), NOON)

    def run_until(self, end, step=STEP):
        while self.now < end:
            self.now += step
            for name, rig in self.rigs.items():
                rig.step_s = step.total_seconds()
                if name in self.dead:
                    rig.home.step(rig.step_s)
                    rig.clock.advance(rig.step_s)
                    rig.grid_kwh[self.now] = rig.home.grid_energy_kwh
                else:
                    rig.run(step)
            self.relay([])
            self.relay(self.pool.tick(self.now))

    def relay(self, outgoing):
        queue = deque(outgoing)
        while True:
            for name, rig in self.rigs.items():
                sent, rig.sent = rig.sent, []
                for message in sent if name not in self.cut_off else ():
                    queue += self.pool.from_home(name, message, self.now)
            if not queue:
                return
            if not isinstance(item := queue.popleft(), ToHome):
                self.heard.append(item)
            elif item.home not in self.cut_off:
                self.rigs[item.home].agent.receive(item.message)
                self.rigs[item.home].agent.work()

    def others_kw(self):
        """What the meters of b and c showed against their baselines in the last step."""
        total_kw = 0
        for rig in (self.rigs["b"], self.rigs["c"]):
            step_kwh = rig.grid_kwh[self.now] - rig.grid_kwh[self.now - STEP]
            total_kw += rig.baseline_kw(START) - step_kwh * 3600 / rig.step_s
        return total_kw

    def metered_kw(self, name):
        return self.rigs[name].baseline_kw(START) - self.rigs[name].mean_grid_kw(START)

    def last(self, kind):
        return [each for each in self.heard if isinstance(each, kind)][-1]


@pytest.fixture
def estate(tmp_path):
    with ExitStack() as stack:
        rigs = {name: stack.enter_context(Rig(tmp_path / name, flat_scenario())) for name in "abc"}
        estate = Estate(rigs)
        estate.run_until(NOON + MINUTE)
        request = Request(request_id="r", start=START, power_kw=(PROMISE_KW,))
        estate.relay(estate.pool.from_aggregator(request, estate.now))
        assert estate.last(Answer).homes == 3
        estate.run_until(START - MINUTE, 6 * STEP)
        estate.run_until(START + 5 * MINUTE)
        assert estate.others_kw() == pytest.approx(3, abs=0.1)
        yield estate


def seconds_until_covered(estate):
    since = estate.now
    while estate.others_kw() < PROMISE_KW - 0.2 and estate.now < since + 2 * MINUTE:
        estate.run_until(estate.now + STEP)
    return (estate.now - since).total_seconds()


@pytest.mark.slow
def test_the_others_take_over_from_a_gateway_that_dies(estate, record_property):
    estate.dead = estate.cut_off = {"a"}
    estate.relay(estate.pool.from_home("a", Presence(online=False), estate.now))
    seconds = seconds_until_covered(estate)
    estate.run_until(START + SLOT)
    total_kw = sum(map(estate.metered_kw, "abc"))
    record_property("figures", (seconds, total_kw))
    assert seconds <= 30
    # Until its watchdog ends the last command, the dead home's inverter goes on unseen.
    assert PROMISE_KW - 0.05 <= total_kw <= PROMISE_KW + 0.15


@pytest.mark.slow
def test_a_take_over_is_wound_back_when_a_silent_home_has_delivered(estate, record_property):
    estate.cut_off = {"a"}
    seconds = seconds_until_covered(estate)
    estate.run_until(START + 9 * MINUTE)
    estate.cut_off = set()
    estate.run_until(START + SLOT + MINUTE)
    total_kw = sum(map(estate.metered_kw, "abc"))
    record_property("figures", (seconds, total_kw))
    assert seconds <= 30
    assert total_kw == pytest.approx(PROMISE_KW, abs=0.05)
    assert estate.last(Delivery).delivered_kw == pytest.approx(total_kw, abs=0.05)
