"""One home in a replay: the unchanged agent on the simulated physics."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from edge_agent.agent.agent import Agent
from edge_agent.forecast.weather import as_forecast
from edge_agent.pool.link import Outbox
from edge_agent.site.file import Site
from flex_protocol.slots import SLOT, slot_start
from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.replay.plant import DirectPlant
from home_sim.scenario import Scenario

STEP = timedelta(seconds=30)

_NOWHERE = {"profile": "none", "address": "tcp://127.0.0.1"}


def site_for(scenario: Scenario, state_dir: Path, **changes: Mapping[str, Any]) -> Site:
    """What an installer would write for this home. `changes` go into the tables of their name."""
    tables: dict[str, dict[str, Any]] = {
        "home": {
            "id": scenario.name,
            "timezone": scenario.timezone,
            "latitude": scenario.latitude,
            "longitude": scenario.longitude,
            "state_dir": state_dir,
        },
        "grid": {"import_kw": 24, "export_kw": 24},
        "meter": _NOWHERE | {"delay_s": 0},
        "inverter": _NOWHERE | {"peak_kw": scenario.pv_peak_kw, "ac_kw": scenario.inverter_kw},
        "battery": _NOWHERE
        | {"capacity_kwh": scenario.battery_kwh, "power_kw": scenario.battery_kw, "reserve_pct": 0},
        "wallbox": dict(_NOWHERE),
    }
    for name, change in changes.items():
        tables[name] = {**tables.get(name, {}), **change}
    lists = {name: [tables[name]] for name in ("inverter", "wallbox")}
    return Site.model_validate({**tables, **lists})


class ReplayedHome:
    """The agent is told the measured series up to `start`, and after that only what it reads.

    It plans on every event as it does live, but by the clock only every `plan_every` slots.
    `home` is for physics with other equipment than the scenario's.
    """

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        start: datetime,
        outbox: Outbox | None = None,
        plan_every: int = 1,
        home: SimulatedHome | None = None,
    ) -> None:
        self.clock = VirtualClock(start)
        self.home = home or SimulatedHome(scenario, start)
        self.agent = Agent(site, DirectPlant(self.home, site, self.clock), self.clock, outbox)
        self.agent.plan_every = plan_every * SLOT
        self.grid_kwh = {start: 0.0}
        """The true net import so far, at each slot's edge."""
        measured = {"pv_kw": scenario.pv_kw, "load_kw": scenario.load_kw}
        past = {key: each.window(each.start, start) for key, each in measured.items()}
        self.agent.planning.history.record_many({**past, **as_forecast(scenario.weather)})
        self.agent.planning.forecaster.train(start)

    def step(self, span: timedelta = STEP) -> None:
        self.home.step(span.total_seconds())
        self.clock.advance(span.total_seconds())
        if (now := self.clock.now()) == slot_start(now):
            self.grid_kwh[now] = self.home.grid_energy_kwh
        self.agent.cycle()
        if self.agent.has_work.is_set():
            self.agent.work()
