"""No PV is cut that the home could have used at that moment, to its gain."""

from collections.abc import Callable

from home_sim.bench.expectations import Check
from home_sim.bench.judge.step import (
    FUSE_MARGIN_A,
    POWER_TOLERANCE_KW,
    REACTION_S,
    WATCHDOG_S,
    Step,
    highest_a,
)
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.physics.wallbox import Wallbox
from home_sim.setup import WALLBOX_NAMES

CUT_TOLERANCE_KWH = 0.5


class SunWatch:
    """A battery or car that fills up anyway on the same day could not have held more."""

    def __init__(self, home: SimulatedHome, car_takes_sun: Callable[[int], bool]) -> None:
        self._home, self._car_takes_sun = home, car_takes_sun
        self._usable_kwh = self._storable_kwh = 0.0
        self._for_cars_kwh = [0.0] * len(home.wallboxes)
        self._calm_s = 0.0
        self._sun_kwh = self._cut_kwh = 0.0

    def watch(self, step: Step) -> None:
        sample, battery = step.sample, self._home.battery
        self._cut_kwh = sample.cut_kwh
        is_disturbed = any(name not in WALLBOX_NAMES for name in step.disturbed)
        self._calm_s = 0.0 if is_disturbed else self._calm_s + step.seconds
        if not sample.sun_kw:
            self._usable_kwh, self._storable_kwh = self._lost_kwh, 0.0
            self._for_cars_kwh = [0.0] * len(self._for_cars_kwh)
        if not battery.takes_kw:
            self._storable_kwh = 0.0
        for index, box in enumerate(self._home.wallboxes):
            if box.car and not box.car.takes_kwh(box.car_model):
                self._for_cars_kwh[index] = 0.0
        if self._calm_s >= REACTION_S + WATCHDOG_S:
            self._sun_kwh += sample.sun_kw * step.hours
            if sample.sun_kw > sample.pv_kw:
                self._find_use(step, sample.sun_kw - sample.pv_kw)

    def checks(self) -> list[Check]:
        """None if the sun gave too little for the check to fail."""
        if self._sun_kwh <= CUT_TOLERANCE_KWH:
            return []
        lost_kwh = self._lost_kwh
        detail = f"{self._cut_kwh:.2f} kWh were cut, of which {lost_kwh:.2f} could have been used"
        return [Check("no usable PV is cut", lost_kwh <= CUT_TOLERANCE_KWH, detail)]

    @property
    def _lost_kwh(self) -> float:
        return self._usable_kwh + self._storable_kwh + sum(self._for_cars_kwh)

    def _find_use(self, step: Step, cut_kw: float) -> None:
        home, battery = self._home, self._home.battery
        stage_kw = sum(
            min(each.available_pv_kw - each.pv_kw, each.rated_kw - each.output_kw)
            for each in home.inverters
        )
        used_kw = max(min(_grid_room_kw(step), stage_kw) - POWER_TOLERANCE_KW, 0.0)
        self._usable_kwh += used_kw * step.hours
        # Where buying is paid for, room in a battery is worth more than sun.
        if step.prices.buy.min() <= 0:
            return
        for index, wallbox in enumerate(home.wallboxes):
            if self._car_takes_sun(index) and WALLBOX_NAMES[index] not in step.disturbed:
                room_kw = car_room_kw(wallbox, stage_kw - used_kw - POWER_TOLERANCE_KW, step)
                self._for_cars_kwh[index] += room_kw * step.hours
                used_kw += room_kw
        if battery.model.on_command == "obeys":
            room_kw = max(battery.takes_kw - battery.power_kw - POWER_TOLERANCE_KW, 0.0)
            self._storable_kwh += min(cut_kw - used_kw, room_kw) * step.hours


def car_room_kw(wallbox: Wallbox, spare_kw: float, step: Step) -> float:
    """How much of the spare power the car would take on top of what it draws."""
    car, model, phases = wallbox.car, wallbox.car_model, wallbox.active_phases
    if car is None or car.takes_kwh(model) <= model.taper_kwh:
        return 0.0
    sample, kw_per_a = step.sample, phases * KW_PER_A
    fullest_a = max((sample.l1_a, sample.l2_a, sample.l3_a)[:phases])
    by_fuse_a = step.limits.fuse_a - FUSE_MARGIN_A - fullest_a
    room_a = min(highest_a(wallbox) - car.current_a, spare_kw / kw_per_a, by_fuse_a)
    can_start = car.current_a or room_a >= model.min_current_a
    return max(room_a, 0.0) * kw_per_a if can_start else 0.0


def _grid_room_kw(step: Step) -> float:
    """Less import and more export, where the prices favour them."""
    sample, limits = step.sample, step.limits
    room_kw = 0.0
    if step.prices.sell[0] > 0:
        lowest_a = min(sample.l1_a, sample.l2_a, sample.l3_a)
        by_fuse_kw = 3 * (limits.fuse_a - FUSE_MARGIN_A + lowest_a) * KW_PER_A
        room_kw += min(limits.export_kw + min(sample.grid_kw, 0.0), by_fuse_kw)
    if step.prices.buy[0] > 0:
        room_kw += max(sample.grid_kw, 0.0)
    return room_kw
