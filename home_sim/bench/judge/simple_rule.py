"""The same home without a gateway: the inverter's own loop, and cars that charge on arrival."""

import math
from collections.abc import Sequence

from edge_agent.site.file import Site
from home_sim.bench.judge.step import Step
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.physics.wallbox import Wallbox
from home_sim.serving import ServedHome

_FUSE_MARGIN_A = 0.5


class SimpleRule:
    """It keeps every limit at once, and no car charges while the real home is disturbed."""

    def __init__(self, served: ServedHome, site: Site, soc_pct: float) -> None:
        self._real = served.home
        self.home = SimulatedHome(served.home.scenario, served.home.now, soc_pct)
        served.setup.equip(self.home)
        self.home.battery.reserve_pct = site.battery.reserve_pct if site.battery else 0.0
        self._most_a = [entry.max_current_a for entry in site.wallboxes]

    def follow(self, step: Step, needs_kwh: Sequence[float]) -> None:
        home = self.home
        home.extra_phase_kw = self._real.extra_phase_kw
        for inverter in home.inverters:
            inverter.export_limit_kw = step.limits.export_kw
        budget_kw = step.limits.dimmed_kw
        for wallbox, need_kwh, most_a in zip(home.wallboxes, needs_kwh, self._most_a, strict=True):
            current_a, kw_per_a = 0.0, wallbox.active_phases * KW_PER_A
            if wallbox.car and wallbox.car.taken_kwh < need_kwh and not step.is_disturbed:
                current_a = min(self._room_a(wallbox, step), budget_kw / kw_per_a, most_a)
            if current_a < wallbox.car_model.min_current_a:
                current_a = 0.0
            wallbox.setpoint_a.set(current_a)
            if wallbox.car and wallbox.car.takes_kwh(wallbox.car_model) and budget_kw < math.inf:
                budget_kw -= current_a * kw_per_a
        home.step(step.seconds)

    def _room_a(self, wallbox: Wallbox, step: Step) -> float:
        phases, limits = wallbox.active_phases, step.limits
        by_fuse_a = limits.fuse_a - _FUSE_MARGIN_A - max(self.home.grid_phase_a[:phases])
        by_import_a = (limits.import_kw - self.home.grid_kw) / (phases * KW_PER_A)
        # A car that has not yet followed its offer may still do so.
        pending_a = sum(
            max(each.offer_a - each.current_a, 0.0)
            for each in self.home.wallboxes
            if each is not wallbox and each.car and each.car.reacts_in_s < math.inf
        )
        return wallbox.current_a + min(by_fuse_a, by_import_a) - pending_a
