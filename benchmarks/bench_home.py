"""A simulated home under the real control cycle and Modbus client, on a virtual clock."""

import random
import tomllib
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from edge_agent.agent.control_cycle import ControlCycle, Orders
from edge_agent.devices.joined import open_plant
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Series
from flex_support.clock import VirtualClock
from home_sim.families.abb_terra_ac import AbbTerraAc
from home_sim.families.alfen_eve import AlfenEve
from home_sim.families.heidelberg import Heidelberg
from home_sim.families.keba_p30 import KebaP30
from home_sim.families.sungrow_sh import SungrowSh
from home_sim.physics import SimulatedHome
from home_sim.physics.car import Car
from home_sim.scenario import CarStay, synthetic_scenarios
from home_sim.serving import serve_home
from home_sim.setup import Setup

_TIMEOUT_S = 0.03
_LONGEST_WATCHDOG_S = 700
# Currents and fallbacks that the vendor's own release leaves set, and a countdown.
_LEFT_ON_PURPOSE: dict[type, tuple[int, ...]] = {
    AbbTerraAc: (0x4109,),
    AlfenEve: (1210,),
    Heidelberg: (258, 261, 262),
    KebaP30: (5004, 5016),
    SungrowSh: (13079,),
}


class BenchHome(ExitStack):
    """10 kWp with sun in every other slot, a 5 kW battery, a 60 % feed-in cap, and hungry cars."""

    def __init__(
        self, setup: Setup, folder: Path, pv_kw: float = 9.0, meter_delay_s: float | None = None
    ) -> None:
        super().__init__()
        [base] = synthetic_scenarios(1, seed=1)
        start = base.day + timedelta(hours=12)
        slots = len(base.pv_kw.values)
        scenario = replace(
            base,
            pv_peak_kw=10.0,
            battery_kwh=10.0,
            battery_kw=5.0,
            pv_kw=Series(base.pv_kw.start, np.where(np.arange(slots) % 2, pv_kw, 0.0)),
            load_kw=Series(base.pv_kw.start, np.full(slots, 0.4)),
            car_stays=(CarStay(start, start + timedelta(days=1), 1000.0),),
        )
        self.clock = VirtualClock(start)
        self.home = SimulatedHome(scenario, start)
        self.served = self.enter_context(serve_home(self.home, setup=setup))
        tables = tomllib.loads(self.served.site_file(state_dir=folder))
        tables.setdefault("operator", {})["feed_in_pct"] = 60
        if meter_delay_s is not None:
            tables["meter"]["delay_s"] = meter_delay_s
        for index, wallbox in enumerate(tables.get("wallbox", ())):
            # Two cars at 6 A would pass the shared budget.
            wallbox.update(energy_kwh=200, safe_current_a=0 if index else 6)
        self.site = Site.model_validate(tables)
        controlled = {"battery": self.site.battery} | {box.name: box for box in self.site.wallboxes}
        self.without_watchdog = {
            name for name, each in controlled.items() if each and each.control_without_watchdog
        }
        self.start()
        self.callback(self.kill)

    def start(self) -> None:
        self._plant = open_plant(self.site, self.clock, background=False, timeout_s=_TIMEOUT_S)
        self.cycle = ControlCycle(self.site, self._plant, self.clock)
        self.is_dead = False

    def kill(self) -> None:
        self._plant.close()
        self.is_dead = True

    def step(self, orders: Orders) -> None:
        self.home.step(1)
        self.clock.advance(1)
        if not self.is_dead:
            self.cycle.run(orders)

    def reshuffle(self, rng: random.Random) -> None:
        """Sets the battery to any charge, and fills or empties the cars."""
        self.home.battery.stored_kwh = rng.choice([0.3, 5.0, 5.0, 10.0])
        room_kwh = rng.choice([0.0, 1000.0, 1000.0])
        for wallbox in self.home.wallboxes:
            if wallbox.car and bool(wallbox.car.room_kwh) != bool(room_kwh):
                wallbox.car = Car(room_kwh)

    def release_and_list_leftovers(self) -> list[str]:
        self._plant.release()
        self.kill()
        self.home.step(_LONGEST_WATCHDOG_S)
        leftovers = []
        for name, device in self.served.devices.items():
            meant = _LEFT_ON_PURPOSE.get(type(device), ())
            changed = {
                key: kept for key, kept in device.changed_settings.items() if key not in meant
            }
            if device.is_forced or changed:
                leftovers.append(f"{name} is left {'forced' if device.is_forced else changed}")
        return leftovers
