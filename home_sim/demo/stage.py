"""Homes, pool broker and aggregator, in lock-step with a virtual clock."""

import secrets
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from edge_agent.site.file import Pool
from flex_support.clock import VirtualClock
from flex_support.errors import InputError
from flex_support.mqtt import BrokerSettings
from flex_support.web.settings import WebSettings
from home_sim.demo.aggregator import Aggregator
from home_sim.demo.household import CYCLE_S, Household
from home_sim.scenario import Scenario
from pool_broker.serving.mqtt import PoolService
from pool_broker.web.page import serve

_CONNECT_TIMEOUT_S = 10.0
_MESSAGE_TIMEOUT_S = 120.0


class Stage:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        broker: BrokerSettings,
        start: datetime,
        cleanup: ExitStack,
    ) -> None:
        self.clock = VirtualClock(start)
        self._broker = broker
        # An id of its own keeps the demo away from a real pool on the same broker.
        pool = Pool(id=f"demo-{secrets.token_hex(4)}", **broker.model_dump())
        self.aggregator = Aggregator(broker, pool.id)
        self.aggregator.link.start()
        cleanup.callback(self.aggregator.link.close)
        if not self.aggregator.link.wait_connected(_CONNECT_TIMEOUT_S):
            raise InputError(f"--mqtt: no MQTT broker answers at {broker.address}; start one there")
        cleanup.callback(self.aggregator.clear_retained, [each.name for each in scenarios])
        self._pool = PoolService(broker, pool.id, self.clock)
        self._pool.start()
        cleanup.callback(self._pool.close)
        self._pool.wait_connected(_CONNECT_TIMEOUT_S)
        self.pages: dict[str, str] = {}
        """Their addresses, by whose they are."""
        if page := serve(self._pool, pool.id, WebSettings(), scenarios[0].timezone.key):
            cleanup.callback(page.close)
            self.pages["pool"] = page.url
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="flex-demo-")))
        self.households = [Household(each, pool, self.clock, folder, cleanup) for each in scenarios]
        self.pages |= {h.home.scenario.name: h.page.url for h in self.households if h.page}
        self._threads = cleanup.enter_context(ThreadPoolExecutor())

    def run_until(self, end: datetime) -> None:
        while self.clock.now() < end:
            self.clock.advance(CYCLE_S)
            for household in self.households:
                household.step(self.clock.now())
            self._work()

    def has_all_offers(self) -> bool:
        """A household may opt out on its page at any time."""
        homes = sum(not each.agent.planning.consent.opt_out for each in self.households)
        return self.aggregator.total is not None and self.aggregator.total.homes == homes

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        """Virtual time stands still while messages cross the real network."""
        deadline_s = time.monotonic() + _MESSAGE_TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline_s:
                raise InputError(
                    f"{what} did not arrive; check that the MQTT broker at "
                    f"{self._broker.address} is up and allows the topics under flex/"
                )
            self._work()
            time.sleep(0.01)

    def _work(self) -> None:
        busy = [each.agent for each in self.households if each.agent.has_work.is_set()]
        for done in [self._threads.submit(agent.work) for agent in busy]:
            done.result()
        self._pool.tick()
