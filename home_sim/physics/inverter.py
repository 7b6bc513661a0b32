"""A hybrid inverter: PV and a battery behind one AC limit, with its own self-consumption loop."""

import math

from home_sim.physics.battery import Battery
from home_sim.physics.dynamics import SECONDS_PER_HOUR, Expiring


class HybridInverter:
    def __init__(self, rated_kw: float, battery: Battery) -> None:
        self.rated_kw = rated_kw
        self.battery = battery
        self.battery_window_kw: Expiring[tuple[float, float]] = Expiring()
        """The lowest and highest battery power that the loop may choose, charging positive."""
        self.output_limit_kw: Expiring[float] = Expiring()
        self.export_limit_kw = math.inf
        """The inverter's own limiter, which acts on the grid connection."""
        self.grid_setpoint_kw = 0.0
        self.output_setpoint_kw: float | None = None
        """If set, the loop holds this AC output and does not look at the grid."""
        self.grid_charging = False
        self.sky_pv_kw = 0.0
        """What the home's sun offers this roof."""
        self._fixed_pv_kw: float | None = None
        self.pv_kw = 0.0
        self.pv_kwh = 0.0
        self.output_kwh = 0.0
        self.cut_kwh = 0.0

    @property
    def available_pv_kw(self) -> float:
        """What the roof could give. A value that is set holds until None is set."""
        return self.sky_pv_kw if self._fixed_pv_kw is None else self._fixed_pv_kw

    @available_pv_kw.setter
    def available_pv_kw(self, power_kw: float | None) -> None:
        self._fixed_pv_kw = power_kw

    @property
    def output_kw(self) -> float:
        return self.pv_kw - self.battery.power_kw

    @property
    def next_event_s(self) -> float:
        return min(self.battery_window_kw.left_s, self.output_limit_kw.left_s)

    def run(self, available_pv_kw: float, demand_kw: float, seconds: float) -> float:
        """Serve the home's demand for a while, and return the mean AC output."""
        self.sky_pv_kw = available_pv_kw
        available_pv_kw = self.available_pv_kw
        commanded_kw = self.output_limit_kw.value
        limit_kw = self.rated_kw if commanded_kw is None else min(commanded_kw, self.rated_kw)
        limit_kw = min(limit_kw, max(demand_kw + self.export_limit_kw, 0))
        # The AC limit holds at once: a discharge above it is cut, not ramped.
        self.battery.power_kw = max(self.battery.power_kw, -limit_kw)
        target_kw = self._battery_target_kw(available_pv_kw, demand_kw, limit_kw)
        battery_kw = self.battery.follow(target_kw, seconds)
        mean_pv_kw = min(available_pv_kw, limit_kw + battery_kw)
        self.pv_kw = min(available_pv_kw, limit_kw + self.battery.power_kw)
        self.pv_kwh += mean_pv_kw * seconds / SECONDS_PER_HOUR
        self.cut_kwh += (available_pv_kw - mean_pv_kw) * seconds / SECONDS_PER_HOUR
        self.output_kwh += max(mean_pv_kw - battery_kw, 0) * seconds / SECONDS_PER_HOUR
        self.battery_window_kw.age(seconds)
        self.output_limit_kw.age(seconds)
        return mean_pv_kw - battery_kw

    def _battery_target_kw(self, pv_kw: float, demand_kw: float, limit_kw: float) -> float:
        low_kw, high_kw = self.battery_window_kw.value or (-math.inf, math.inf)
        wanted_kw = self.output_setpoint_kw
        if wanted_kw is None:
            wanted_kw = demand_kw - self.grid_setpoint_kw
        on_command = self.battery.model.on_command
        if on_command != "obeys" and (self.battery_window_kw.value or wanted_kw != demand_kw):
            if on_command == "idles":
                return 0.0
            low_kw, high_kw, wanted_kw = -math.inf, math.inf, demand_kw
        surplus_kw = pv_kw - min(wanted_kw, limit_kw)
        target_kw = min(max(surplus_kw, low_kw), high_kw)
        if target_kw < 0:
            # PV comes first at the AC limit.
            return max(target_kw, min(pv_kw - limit_kw, 0))
        return target_kw if self.grid_charging else min(target_kw, pv_kw - min(demand_kw, 0))
