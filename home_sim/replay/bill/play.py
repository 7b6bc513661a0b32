"""Plays a case on the simulated physics, with the agent or with the simple rule."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edge_agent.loads.car.wishes import Wish, next_local_time
from edge_agent.operator.limits import standing_limits
from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site
from edge_agent.tariff.spot import SPOT
from flex_protocol.slots import SLOT, SLOT_HOURS
from home_sim.physics import SimulatedHome
from home_sim.physics.car import Car, CarModel
from home_sim.replay.bill.case import START_SOC_PCT, Case, Run
from home_sim.replay.home import STEP, ReplayedHome
from home_sim.scenario import CarStay

PLAN_EVERY = 4
"""Slots between two plans by the clock. Live it is one, which takes four times as long."""
_PUBLISHED_AT = time(13)
_FURTHEST_WISH = timedelta(days=6)


def play_simple_rule(case: Case) -> Run:
    """The inverter's own loop, and each car at full power from its arrival."""
    home = _equipped_home(case)
    for wallbox, entry in zip(home.wallboxes, case.site.wallboxes, strict=True):
        wallbox.safe_current_a = min(entry.max_current_a, case.site.grid.fuse_limit_a)
    return _metered(case, home, lambda _: home.step(SLOT.total_seconds()))


def play_agent(case: Case) -> Run:
    home, arrivals = _equipped_home(case), {stay.plug_in: stay for stay in case.stays}
    with TemporaryDirectory() as folder:
        site = _with_state_in(case.site, Path(folder))
        replayed = ReplayedHome(home.scenario, site, case.start, plan_every=PLAN_EVERY, home=home)
        agent = replayed.agent
        published_until = case.spot.start if case.spot else case.end

        def play_slot(start: datetime) -> None:
            nonlocal published_until
            if case.spot and published_until < (until := _published_until(start, site)):
                agent.planning.history.record(SPOT, case.spot.window(published_until, until))
                agent.request_plan()
                published_until = until
            for _ in range(SLOT // STEP - 1):
                replayed.step()
            if case.tells_wishes and (stay := arrivals.get(start + SLOT)):
                agent.wish(_wish(stay, site.wallboxes[0]))
            replayed.step()

        with closing(agent):
            return _metered(case, home, play_slot)


def _wish(stay: CarStay, wallbox: Wallbox) -> Wish:
    """What a driver says on plugging in: the departure, and the energy in whole kWh."""
    by = min(stay.plug_out, stay.plug_in + _FURTHEST_WISH)
    energy_kwh = math.ceil(stay.energy_kwh * wallbox.efficiency)
    return Wish(mode="by", by=by.isoformat(), energy_kwh=energy_kwh)


def _published_until(now: datetime, site: Site) -> datetime:
    """The midnight that follows the next publication ends the last day already published."""
    zone = site.home.timezone
    return next_local_time(next_local_time(now, _PUBLISHED_AT, zone), time(0), zone)


def _with_state_in(site: Site, folder: Path) -> Site:
    return site.model_copy(update={"home": site.home.model_copy(update={"state_dir": folder})})


def _equipped_home(case: Case) -> SimulatedHome:
    site, hybrid = case.site, case.site.hybrid
    home = SimulatedHome(replace(case.scenario, car_stays=case.stays), case.start, START_SOC_PCT)
    home.equip(site.battery is not None, [CarModel(box.phases) for box in site.wallboxes], None)
    for wallbox, entry in zip(home.wallboxes, site.wallboxes, strict=True):
        wallbox.max_current_a = entry.max_current_a
    if battery := site.battery:
        home.battery.efficiency, home.battery.reserve_pct = battery.efficiency, battery.reserve_pct
    if hybrid and hybrid.ac_kw:
        home.inverter.rated_kw = hybrid.ac_kw
    else:
        home.inverter.rated_kw = case.scenario.pv_peak_kw + case.scenario.battery_kw
    home.inverter.export_limit_kw = standing_limits(site).export_kw
    return home


def _metered(case: Case, home: SimulatedHome, play_slot: Callable[[datetime], None]) -> Run:
    grid_kwh, arrivals = [0.0], {stay.plug_in for stay in case.stays}
    cars: list[Car] = []
    for slot in range(case.slots):
        start = case.start + slot * SLOT
        if start in arrivals and home.wallbox.car:
            cars.append(home.wallbox.car)
        play_slot(start)
        grid_kwh.append(home.grid_energy_kwh)
    sun_kwh = float(case.played(case.scenario.pv_kw).sum()) * SLOT_HOURS
    return Run(
        grid_kw=np.diff(grid_kwh) / SLOT_HOURS,
        cut_kwh=max(sun_kwh - home.inverter.pv_kwh, 0.0),
        discharged_kwh=home.battery.discharged_kwh,
        final_kwh=home.battery.stored_kwh if case.site.battery else 0.0,
        cars_kwh=tuple(car.taken_kwh for car in cars),
    )
