"""A simulated home on sockets, whose time passes only while a command waits."""

from contextlib import ExitStack
from datetime import timedelta

from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.serving import serve_home
from home_sim.setup import Setup
from tests.support.rig import HOUR, NOON, flat_scenario
from tests.support.sites import site


class Cellar(ExitStack):
    def __init__(self, folder, *, pv_kw=0.0, load_kw=1.0, soc_pct=50, car=False, **setup):
        super().__init__()
        cars = [(timedelta(0), 5 * HOUR, 40)] if car else []
        self.clock = VirtualClock(NOON)
        self.home = SimulatedHome(flat_scenario(pv_kw, 0, cars), NOON, soc_pct)
        self.home.extra_load_kw = load_kw
        self.served = self.enter_context(serve_home(self.home, setup=Setup(**setup)))
        self.home.step(60)
        self.text = self.served.site_file(state_dir=folder / "state")

    def address(self, name):
        return self.served.endpoints[name].address

    def site(self, **changes):
        return site(self.text, **changes)

    def wait(self, seconds):
        self.home.step(seconds)
        self.clock.advance(seconds)

    @property
    def is_battery_forced(self):
        return self.home.inverter.battery_window_kw.value is not None
