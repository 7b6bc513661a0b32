"""One simulated home with the unchanged agent attached to its Modbus ports."""

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from edge_agent.agent.agent import Agent
from edge_agent.devices.joined import open_plant
from edge_agent.pool.link import PoolLink
from edge_agent.site.file import Control, Pool, load_site
from edge_agent.web import serve
from flex_protocol.slots import SLOT, SLOT_HOURS
from flex_support.clock import Clock
from flex_support.web.settings import WebSettings
from home_sim.past import record_past
from home_sim.physics import SimulatedHome
from home_sim.scenario import Scenario
from home_sim.serving import serve_home

CYCLE_S = 10.0


class Household:
    def __init__(
        self, scenario: Scenario, pool: Pool, clock: Clock, folder: Path, cleanup: ExitStack
    ) -> None:
        self.home = SimulatedHome(scenario, clock.now())
        self.grid_kwh = {clock.now(): 0.0}
        """The true net import so far, at every step."""
        served = cleanup.enter_context(serve_home(self.home))
        site_path = folder / f"{scenario.name}.toml"
        site_path.write_text(served.site_file(state_dir=Path(scenario.name)), encoding="utf-8")
        site = load_site(site_path).model_copy(
            update={"pool": pool, "control": Control(cycle_s=CYCLE_S)}
        )
        plant = open_plant(site, clock, background=False)
        cleanup.callback(plant.close)
        cleanup.callback(plant.release)
        link = PoolLink(pool, site.home.id)
        self.agent = Agent(site, plant, clock, link)
        cleanup.callback(self.agent.close)
        link.start(self.agent.receive)
        cleanup.callback(link.close)
        self.page = serve(site, self.agent, clock, link=link, settings=WebSettings())
        if self.page:
            cleanup.callback(self.page.close)

    def learn(self, now: datetime) -> bool:
        """Give the agent its past, and train on the days before the one played."""
        planning = self.agent.planning
        record_past(planning.history, self.home, now)
        return planning.forecaster.train(self.home.scenario.day)

    def step(self, now: datetime) -> None:
        self.home.step(CYCLE_S)
        self.grid_kwh[now] = self.home.grid_energy_kwh
        self.agent.cycle()

    def mean_grid_kw(self, slot: datetime) -> float:
        return (self.grid_kwh[slot + SLOT] - self.grid_kwh[slot]) / SLOT_HOURS

    def baselines_kw(self) -> Mapping[datetime, float]:
        return self.agent.planning.promises.ledger.baselines_kw()
