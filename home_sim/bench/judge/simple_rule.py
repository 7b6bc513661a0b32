"""The same home without a gateway: the inverter's own loop, and cars that charge on arrival."""

import math
from collections.abc import Mapping

from edge_agent.site.file import Site
from home_sim.bench.judge.step import FUSE_MARGIN_A, Step, highest_a
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.physics.wallbox import Wallbox
from home_sim.serving import ServedHome
from home_sim.setup import WALLBOX_NAMES

_MOST_STARTS_TO_WAKE = 3


class SimpleRule:
    """It keeps every limit at once, and charges no car that a fault keeps the gateway from."""

    def __init__(self, served: ServedHome, site: Site, soc_pct: float) -> None:
        self._real = served.home
        self.home = SimulatedHome(served.home.scenario, served.home.now, soc_pct)
        served.setup.equip(self.home)
        self.home.battery.reserve_pct = site.battery.reserve_pct if site.battery else 0.0
        self._most_a = [entry.max_current_a for entry in site.wallboxes]
        self.spare_kw = [0.0] * len(site.wallboxes)
        """What each car that has its energy could be given now."""

    def follow(self, step: Step, needs_kwh: Mapping[int, float]) -> None:
        """`needs_kwh` names the wallboxes by their index, the most urgent first."""
        home = self.home
        home.extra_phase_kw = self._real.extra_phase_kw
        for inverter in home.inverters:
            inverter.export_limit_kw = step.limits.export_kw
        budget_kw = step.limits.dimmed_kw
        served: list[Wallbox] = []
        for index, need_kwh in needs_kwh.items():
            wallbox = home.wallboxes[index]
            _keep_awake(wallbox)
            car, kw_per_a = wallbox.car, wallbox.active_phases * KW_PER_A
            most_a = min(self._most_a[index], wallbox.max_current_a, budget_kw / kw_per_a)
            room_a = min(self._room_a(wallbox, served, step), most_a) if car else 0.0
            is_disturbed = step.disturbs_charging(WALLBOX_NAMES[index])
            if is_disturbed or room_a < wallbox.car_model.min_current_a:
                room_a = 0.0
            is_due = car and car.taken_kwh < need_kwh and car.takes_kwh(wallbox.car_model)
            current_a = room_a if is_due else 0.0
            self.spare_kw[index] = highest_a(wallbox, room_a - current_a) * kw_per_a
            wallbox.setpoint_a.set(current_a)
            budget_kw -= current_a * kw_per_a
            served.append(wallbox)
        home.step(step.seconds)

    def _room_a(self, wallbox: Wallbox, served: list[Wallbox], step: Step) -> float:
        """Cars that come later in the order give way."""
        phases, limits = wallbox.active_phases, step.limits
        currents_a = list(self.home.grid_phase_a)
        for each in self.home.wallboxes:
            # A car that has not yet followed its offer may still do so.
            is_pending = each.car and each.car.reacts_in_s < math.inf
            kept_a = max(each.current_a, each.offer_a if is_pending else 0.0) * (each in served)
            for phase in range(each.active_phases):
                currents_a[phase] += kept_a - each.current_a
        by_fuse_a = limits.fuse_a - FUSE_MARGIN_A - max(currents_a[:phases])
        return min(by_fuse_a, (limits.import_kw / KW_PER_A - sum(currents_a)) / phases)


def _keep_awake(wallbox: Wallbox) -> None:
    """A car that a few tries would wake could be charged."""
    model = wallbox.car_model
    if model.sleeps_after_s and model.missed_starts <= _MOST_STARTS_TO_WAKE:
        wallbox.car_model = model.model_copy(update={"sleeps_after_s": None})
