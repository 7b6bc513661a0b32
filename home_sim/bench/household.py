"""One home on the bench: its physics, its devices behind their ports, and its gateway."""

import logging
import math
from contextlib import ExitStack
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from edge_agent.agent.agent import Agent
from edge_agent.feeds.feed import Delivery
from edge_agent.loads.car.wishes import resolve
from edge_agent.recorder.folder import RecordFolder
from edge_agent.service.runtime import store_delivery
from edge_agent.tariff.spot import SPOT
from flex_protocol.codec import encode
from flex_support.errors import InputError
from home_sim.bench.events import Kill, OperatorOrder, Prices, Restart, SaveRecord, WishEvent
from home_sim.bench.gateway import Gateway
from home_sim.bench.homes import write_site
from home_sim.bench.judge import Judge
from home_sim.bench.pool import BenchPool, PoolLine
from home_sim.bench.ports import BenchClock
from home_sim.bench.script import HomeScript, Script, naming
from home_sim.bench.trace import Trace, sample_of
from home_sim.events import Event, HomeEvent
from home_sim.past import record_past
from home_sim.physics import SimulatedHome
from home_sim.scenario import Scenario
from home_sim.serving import serve_home
from home_sim.site_file import caveats

log = logging.getLogger(__name__)

_SAME_DAYTIME = timedelta(hours=2)
_SAME_PLACE_DEG = 5.0


class Household:
    def __init__(
        self,
        script: Script,
        own: HomeScript,
        scenario: Scenario,
        clock: BenchClock,
        pool: BenchPool,
        folder: Path,
        cleanup: ExitStack,
    ) -> None:
        self.name, self._clock = scenario.name, clock
        self.home = SimulatedHome(scenario, script.start, own.table.soc_pct)
        with naming(f"{script.source}: setup"):
            serving = serve_home(self.home, setup=own.setup, servers=clock.servers)
            self.served = cleanup.enter_context(serving)
        (folder / "state").mkdir(parents=True)
        self.site = site = write_site(self.served, own, script, folder)
        for wallbox, entry in zip(self.home.wallboxes, site.wallboxes, strict=False):
            # What an installer sets on a wallbox that is not told over Modbus.
            wallbox.safe_current_a = entry.safe_current_a
        self.trace = Trace(script.start)
        self.judge: Judge | None = None
        if script.is_judged:
            self.judge = Judge(self.served, site, own.table.soc_pct, script.start)
        self.gateway = Gateway(
            self.name, site, clock, PoolLine(pool, self.name) if site.pool else None
        )
        self._history_days = own.table.history_days
        self._has_had_prices = False
        if site.pool:
            pool.join(self.gateway)

    def start(self) -> None:
        try:
            self.gateway.start(self._tell_past)
        except InputError as error:
            # The user wrote the scenario, and has never seen the generated file.
            raise InputError(str(error).removeprefix(f"{self.site.source}: ")) from None

    def record(self, seconds: float) -> None:
        sample = sample_of(self.home)
        self.trace.add(seconds, sample)
        if self.judge:
            self.judge.watch(self.trace.time_at(seconds), sample, self.gateway.state)

    def caveats(self) -> list[str]:
        """What a pass does not show."""
        lines, site = caveats(self.served.endpoints), self.site
        scenario, start = self.home.scenario, self.trace.start
        local = start.astimezone(scenario.timezone)
        if abs(local.replace(tzinfo=start.tzinfo) - start) > _SAME_DAYTIME:
            lines.append(f"start: sun and household are those of {local:%H:%M} in Germany.")
        place = site.home.latitude, site.home.longitude
        if math.dist(place, (scenario.latitude, scenario.longitude)) > _SAME_PLACE_DEG:
            lines.append("site.home: only the gateway believes this place; the sun is Germany's.")
        if site.grid.fuse_a != (fuse_a := self.served.setup.fuse_a):
            lines.append(f"site.grid.fuse_a: the home's fuse is still setup.fuse_a, {fuse_a:g} A.")
        if site.weather.source or site.weather.file:
            lines.append("site.weather: not read; the gateway gets the simulated home's forecast.")
        if site.tariff.spot and not self._has_had_prices:
            lines.append("site.tariff.spot: no prices came; only a prices event brings them.")
        return lines

    def saved_records(self) -> list[Path]:
        """With that of a fault in the last minute, which a stopping service would save too."""
        if self.gateway.state == "running":
            self.gateway.tell(lambda agent: agent.recorder.save_faults())
        return RecordFolder(self.site.home.state_dir).saved()

    def check(self, event: Event, at: datetime) -> None:
        """Raises InputError before the run for what would fail in the middle of it."""
        event.check(self.served)
        if isinstance(event, WishEvent):
            resolve(event.message(at, self.site.wallboxes[event.index].name), self.site, at)
        elif isinstance(event, Prices):
            event.message(at)
            if self.site.tariff.spot is None:
                raise InputError("kind: prices need a table [site.tariff.spot]; add an empty one")
        elif isinstance(event, OperatorOrder):
            until = event.message(at).until
            if until and until <= at:
                raise InputError("until: give a time after the event")

    def apply(self, event: Event, now: datetime) -> None:
        gateway = self.gateway
        if isinstance(event, WishEvent | SaveRecord) and gateway.state != "running":
            log.warning("%s: no agent is running, so the %s is lost", self.name, event.kind)
            return
        if self.judge:
            self.judge.note(event, now)
        match event:
            case HomeEvent():
                event.apply(self.served)
            case WishEvent():
                wish = event.message(now, self.site.wallboxes[event.index].name)
                gateway.tell(lambda agent: agent.wish(wish))
            case OperatorOrder():
                order = encode(event.message(now))
                gateway.tell(partial(_take_order, order))
            case Prices():
                self._has_had_prices = True
                prices = Delivery({SPOT: event.message(now)}, now)
                gateway.tell(lambda agent: store_delivery(agent, self._clock, prices))
            case SaveRecord():
                gateway.tell(_save_record)
            case Restart():
                gateway.stop()
            case Kill():
                gateway.kill()

    def _tell_past(self, agent: Agent) -> None:
        record_past(agent.history, self.home, self._clock.now(), self._history_days)


def _save_record(agent: Agent) -> None:
    try:
        log.info("saved the flight record %s", agent.save_record())
    except InputError as refusal:
        log.warning("no flight record was saved: %s", refusal)


def _take_order(payload: bytes, agent: Agent) -> None:
    assert agent.operator_orders is not None
    agent.operator_orders.receive(payload)
