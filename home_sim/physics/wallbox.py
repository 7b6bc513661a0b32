"""A wallbox after IEC 61851-1."""

import math

from home_sim.physics.car import KW_PER_A, MIN_CURRENT_A, Car, CarModel
from home_sim.physics.dynamics import SECONDS_PER_HOUR, Expiring, Phases

_SWITCH_PAUSE_S = 10.0


class Wallbox:
    def __init__(self, max_current_a: float = 16.0, safe_current_a: float = 6.0) -> None:
        self.max_current_a = max_current_a
        self.safe_current_a = safe_current_a
        """Offered while no setpoint is in force."""
        self.setpoint_a: Expiring[float] = Expiring()
        self.car: Car | None = None
        self.car_model = CarModel()
        self.delivered_kwh = 0.0
        self.phases = 3
        """Those that the contactor really connects."""
        self.phase_switch_is_stuck = False
        self.phase_switches = 0
        self._switching_to: Expiring[int] = Expiring()

    def switch_phases(self, phases: int) -> None:
        """Withdraw the offer, wait for the car to stop, and switch."""
        if phases != (self._switching_to.value or self.phases) and not self.phase_switch_is_stuck:
            self._switching_to.set(phases, _SWITCH_PAUSE_S)

    @property
    def active_phases(self) -> int:
        return min(self.phases, self.car_model.phases)

    @property
    def phase_a(self) -> Phases:
        current_a, phases = self.current_a, self.active_phases
        return current_a, current_a * (phases > 1), current_a * (phases > 2)

    @property
    def offer_a(self) -> float:
        if self._switching_to.value:
            return 0.0
        limit_a = self.safe_current_a if self.setpoint_a.value is None else self.setpoint_a.value
        return min(limit_a, self.max_current_a) if limit_a >= MIN_CURRENT_A else 0.0

    @property
    def state(self) -> str:
        """A, B1, B2, C1 or C2. The digit is 2 while current is offered."""
        if self.car is None:
            return "A"
        return ("C" if self.car.asks_for_energy else "B") + ("2" if self.offer_a else "1")

    @property
    def current_a(self) -> float:
        return self.car.current_a if self.car else 0.0

    @property
    def power_kw(self) -> float:
        return self.current_a * self.active_phases * KW_PER_A

    @property
    def next_event_s(self) -> float:
        reacts_in_s = self.car.reacts_in_s if self.car else math.inf
        return min(self.setpoint_a.left_s, self._switching_to.left_s, reacts_in_s)

    def signal_offer(self) -> None:
        if self.car:
            self.car.accept(self.offer_a, self.car_model)

    def run(self, seconds: float) -> float:
        """Charge for a while, and return the mean power."""
        taken_kwh = 0.0
        if car := self.car:
            taken_kwh = car.charge(seconds, self.active_phases, self.car_model, self.max_current_a)
        self.delivered_kwh += taken_kwh
        self.setpoint_a.age(seconds)
        if phases := self._switching_to.value:
            self._switching_to.age(seconds)
            if self._switching_to.value is None:
                self.phase_switches += phases != self.phases
                self.phases = phases
        return taken_kwh * SECONDS_PER_HOUR / seconds
