"""A day-ahead plan meets the true day: blindly, or through the product's controller."""

from dataclasses import dataclass

import numpy as np

from edge_agent.control.controller import Controller
from edge_agent.control.goal import Claim, Goal, clamp
from edge_agent.devices.readings import (
    BatteryReading,
    GridReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.loads.car.charger import Charger
from edge_agent.loads.car.demand import Car, cars_of
from edge_agent.operator.limits import standing_limits
from edge_agent.planning.problem import Plan, Problem
from edge_agent.scheduling.schedule import Schedule
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT_HOURS
from home_sim.physics.battery import Battery
from home_sim.replay.paper.equipment import BATTERY

# Sun and load are constant within a slot, so finer steps would have little to react to.
_STEPS_PER_SLOT = 3
_STEP_H = SLOT_HOURS / _STEPS_PER_SLOT
_STEP_S = 3600 * _STEP_H


@dataclass(frozen=True)
class Score:
    self_consumption_pct: float
    """(37)."""
    autarchy_pct: float
    """(38), with household and cars as the consumption. Below 0 if more than that is bought."""
    cars_lack_kwh: float


def follow_blindly(truth: Problem, plan: Plan) -> Score:
    """Battery and cars keep their planned powers, and the grid takes every error."""
    return _score(truth, plan.battery_kw, np.reshape(plan.ev_kw, (-1, truth.slots)))


def follow_with_feedback(truth: Problem, schedule: Schedule, site: Site) -> Score:
    """The plan is never renewed, so all that is regained is the controller's doing."""
    chargers = [Charger(box, site.grid) for box in site.wallboxes]
    controller, limits = Controller(site, chargers), standing_limits(site)
    battery = Battery(
        BATTERY.capacity_kwh, BATTERY.power_kw, BATTERY.initial_kwh, BATTERY.efficiency
    )
    cars = [
        _Charging(box.name, car) for box, car in zip(site.wallboxes, cars_of(truth), strict=False)
    ]
    kw_per_a = site.wallboxes[0].kw_per_amp(site.grid)
    battery_kw, cars_kw = np.zeros(truth.slots), np.zeros((len(cars), truth.slots))
    for step in range(truth.slots * _STEPS_PER_SLOT):
        slot, now_s = step // _STEPS_PER_SLOT, step * _STEP_S
        pv_kw, load_kw = float(truth.pv_kw[slot]), float(truth.load_kw[slot])
        readings = {box.name: WallboxReading(PlugState.NO_CAR, 0.0) for box in site.wallboxes}
        goals = {}
        for each, planned_kw in zip(cars, schedule.plan.ev_kw, strict=True):
            if each.car.arrival_slot <= slot < each.car.departure_slot:
                readings[each.name] = each.reading()
                goals[each.name] = each.goal(float(planned_kw[slot]), step)
        grid_kw = load_kw - pv_kw + battery.power_kw + sum(r.power_kw for r in readings.values())
        snapshot = Snapshot(
            GridReading(grid_kw, now_s, (grid_kw / kw_per_a,) * 3),
            {site.inverters[0].name: pv_kw},
            BatteryReading(battery.power_kw, battery.soc_pct),
            readings,
        )
        commands = controller.decide(now_s, snapshot, Goal(schedule.flows(slot), goals), limits)
        spare_kw = pv_kw - load_kw
        for row, each in enumerate(cars):
            each.charge(commands.wallbox_current_a[each.name] * kw_per_a * (each.name in goals))
            cars_kw[row, slot] += each.power_kw / _STEPS_PER_SLOT
            spare_kw -= each.power_kw
        # The inverter's own loop steers the grid to zero, within the controller's window.
        if window := commands.battery:
            spare_kw = clamp(spare_kw, window.min_kw, window.max_kw)
        battery_kw[slot] += battery.follow(spare_kw, _STEP_S) / _STEPS_PER_SLOT
    return _score(truth, battery_kw, cars_kw)


@dataclass
class _Charging:
    name: str
    car: Car
    stored_kwh: float = 0.0
    power_kw: float = 0.0

    def reading(self) -> WallboxReading:
        state = PlugState.CHARGING if self.power_kw else PlugState.CONNECTED
        return WallboxReading(state, self.power_kw)

    def goal(self, planned_kw: float, step: int) -> Claim:
        car = self.car
        left_h = car.departure_slot * SLOT_HOURS - step * _STEP_H
        urgent = car.required_kwh - self.stored_kwh > left_h * car.max_kw * car.efficiency
        return Claim(planned_kw, urgent, "spare")

    def charge(self, offered_kw: float) -> None:
        kwh_per_kw = _STEP_H * self.car.efficiency
        room_kw = max(self.car.room_kwh - self.stored_kwh, 0.0) / kwh_per_kw
        self.power_kw = min(offered_kw, self.car.max_kw, room_kw)
        self.stored_kwh += self.power_kw * kwh_per_kw


def _score(truth: Problem, battery_kw: Vector, cars_kw: Vector) -> Score:
    used_kw = truth.load_kw + cars_kw.sum(axis=0)
    grid_kw = used_kw + battery_kw - truth.pv_kw
    lacking_kwh = (
        max(car.required_kwh - float(kw @ truth.hours) * car.efficiency, 0.0)
        for car, kw in zip(cars_of(truth), cars_kw, strict=True)
    )
    return Score(
        _pct_left(-grid_kw.clip(max=0), truth.pv_kw),
        _pct_left(grid_kw.clip(min=0), used_kw),
        sum(lacking_kwh, 0.0),
    )


def _pct_left(part_kw: Vector, whole_kw: Vector) -> float:
    return float(100 * (1 - part_kw.sum() / whole_kw.sum())) if whole_kw.any() else 100.0
