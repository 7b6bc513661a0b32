"""A steady home on sockets, and the gateway's plant from its generated site file."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import firmware_profiles
from edge_agent.devices.joined import open_plant
from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay
from home_sim.serving import serve_home
from home_sim.setup import Setup
from tests.support.sites import site
from tests.support.steady import steady_scenario

START = datetime(2025, 5, 14, tzinfo=UTC)
ROOT = Path(__file__).parents[3]
SHIPPED, OWN = Path(firmware_profiles.__file__).parent, ROOT / "tests" / "profiles"
HYBRID, WALLBOX = str(OWN / "hybrid.toml"), str(OWN / "wallbox.toml")


class Home(ExitStack):
    def __init__(self, folder, *, pv_kw=0.0, load_kw=2.0, soc_pct=50, car=True, **setup):
        super().__init__()
        stays = (CarStay(START, START + timedelta(hours=9), 60),) if car else ()
        self.physics = SimulatedHome(steady_scenario(START, 96, pv_kw, 0.0, stays), START, soc_pct)
        self.physics.extra_load_kw = load_kw
        self.clock, self.folder = VirtualClock(START), folder
        self.served = self.enter_context(serve_home(self.physics, setup=Setup(**setup)))
        self.wait(20)

    def wait(self, seconds):
        self.physics.step(seconds)
        self.clock.advance(seconds)

    def plant(self, **changes):
        settings = site(self.served.site_file(state_dir=self.folder / "state"), **changes)
        return self.enter_context(closing(open_plant(settings, self.clock, background=False)))

    def hold(self, plant, commands, seconds=30):
        for _ in range(seconds):
            plant.snapshot()
            plant.apply(commands)
            self.wait(1)
