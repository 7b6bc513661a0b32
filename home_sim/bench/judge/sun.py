"""No PV is cut that the home could have used at that moment, to its gain."""

from collections.abc import Callable

from home_sim.bench.expectations import Check
from home_sim.bench.judge.limits import POWER_TOLERANCE_KW
from home_sim.bench.judge.step import REACTION_S, WATCHDOG_S, Step
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.physics.wallbox import Wallbox

CUT_TOLERANCE_KWH = 0.5
_FUSE_MARGIN_A = 1.0


class SunWatch:
    def __init__(self, home: SimulatedHome, car_takes_sun: Callable[[int], bool]) -> None:
        self._home, self._car_takes_sun = home, car_takes_sun
        self._usable_kwh = self._storable_kwh = 0.0
        self._calm_s = 0.0
        self._sun_kwh = self._cut_kwh = 0.0

    def watch(self, step: Step) -> None:
        sample, battery = step.sample, self._home.battery
        self._cut_kwh, self._sun_kwh = sample.cut_kwh, sample.cut_kwh + sample.pv_kwh
        self._calm_s = 0.0 if step.is_disturbed else self._calm_s + step.seconds
        if not battery.takes_kw:
            # It has filled up anyway, so it could not have held more.
            self._storable_kwh = 0.0
        cut_kw = sample.sun_kw - sample.pv_kw
        if cut_kw <= 0 or self._calm_s < REACTION_S + WATCHDOG_S:
            return
        usable_kw = min(cut_kw, self._ac_room_kw(step))
        self._usable_kwh += usable_kw * step.hours
        # Where buying is paid for, room in the battery is worth more than sun.
        if battery.model.on_command == "obeys" and step.prices.buy.min() > 0:
            room_kw = max(battery.takes_kw - sample.battery_kw - POWER_TOLERANCE_KW, 0.0)
            self._storable_kwh += min(cut_kw - usable_kw, room_kw) * step.hours

    def checks(self) -> list[Check]:
        """None if the sun gave too little for the check to fail."""
        if self._sun_kwh <= CUT_TOLERANCE_KWH:
            return []
        lost_kwh = self._usable_kwh + self._storable_kwh
        detail = f"{self._cut_kwh:.2f} kWh were cut, of which {lost_kwh:.2f} could have been used"
        return [Check("no usable PV is cut", lost_kwh <= CUT_TOLERANCE_KWH, detail)]

    def _ac_room_kw(self, step: Step) -> float:
        sample, limits, home = step.sample, step.limits, self._home
        room_kw = 0.0
        if step.prices.sell[0] > 0:
            room_kw += limits.export_kw + min(sample.grid_kw, 0.0)
        lowest_a = min(sample.l1_a, sample.l2_a, sample.l3_a)
        room_kw = min(room_kw, 3 * (limits.fuse_a - _FUSE_MARGIN_A + lowest_a) * KW_PER_A)
        stage_kw = sum(
            min(each.available_pv_kw - each.pv_kw, each.rated_kw - each.output_kw)
            for each in home.inverters
        )
        if step.prices.buy[0] > 0:
            room_kw += max(sample.grid_kw, 0.0)
            for index, wallbox in enumerate(home.wallboxes):
                if self._car_takes_sun(index):
                    room_kw += _car_room_kw(wallbox, stage_kw, limits.fuse_a - sample.highest_a)
        return max(min(room_kw, stage_kw) - POWER_TOLERANCE_KW, 0.0)


def _car_room_kw(wallbox: Wallbox, spare_kw: float, fuse_room_a: float) -> float:
    car, model, kw_per_a = wallbox.car, wallbox.car_model, wallbox.active_phases * KW_PER_A
    if car is None or car.takes_kwh(model) <= model.taper_kwh:
        return 0.0
    most_a = min(wallbox.max_current_a * model.takes_pct / 100, model.max_current_a)
    room_a = min(most_a - car.current_a, spare_kw / kw_per_a, fuse_room_a - _FUSE_MARGIN_A)
    can_start = car.current_a or room_a >= model.min_current_a
    return max(room_a, 0.0) * kw_per_a if can_start else 0.0
