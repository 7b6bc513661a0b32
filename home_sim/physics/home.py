"""The devices of one home, joined at the grid connection."""

import operator
import threading
from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta

from home_sim.physics.battery import Battery
from home_sim.physics.car import Car, CarModel
from home_sim.physics.dynamics import INSTANT_S, SECONDS_PER_HOUR, VOLTAGE_V, Phases
from home_sim.physics.fluctuation import TICK_S, Fluctuation
from home_sim.physics.inverter import HybridInverter
from home_sim.physics.meter import Meter
from home_sim.physics.timers import Timers
from home_sim.physics.wallbox import Wallbox
from home_sim.scenario.model import Scenario

PHASE_SHARES = (0.5, 0.3, 0.2)


class SimulatedHome:
    """Time passes only in `step`. A car that is there at `start` still needs all its energy."""

    def __init__(self, scenario: Scenario, start: datetime, soc_pct: float = 50.0) -> None:
        self.scenario = scenario
        stored_kwh = scenario.battery_kwh * soc_pct / 100
        self.battery = Battery(scenario.battery_kwh, scenario.battery_kw, stored_kwh)
        self.inverter = HybridInverter(scenario.inverter_kw, self.battery)
        self.second_inverter: HybridInverter | None = None
        self.wallbox = Wallbox()
        """The first of `wallboxes`, or one that no car ever comes to."""
        self.wallboxes = [self.wallbox]
        self.timers = Timers()
        self.operator_contact_closed = False
        self.meter = Meter()
        self.extra_load_kw = 0.0
        """Set this for a load step. It is drawn on the first phase."""
        self.extra_phase_kw = [0.0, 0.0, 0.0]
        """Further load on a chosen phase."""
        self.steered_phase_kw: Phases = (0.0, 0.0, 0.0)
        """That of the last `load` event."""
        self.phase_shares: Phases = PHASE_SHARES
        """Of the household's own load."""
        self.own_load_kw: float | None = None
        self.sun_kw: float | None = None
        """If set, these two replace the scenario's load and the first roof's sun."""
        self.sun_share = 1.0
        self.grid_energy_kwh = 0.0
        """True import minus export since `start`."""
        self.lock = threading.Lock()
        """Held by `step`; hold it to read or command the devices from another thread."""

        self._fluctuation = Fluctuation(scenario)
        self._origin = scenario.pv_kw.start
        self._time_s = self._seconds_at(start)
        self._car_events = self._car_events_after(start)
        self._move_cars()
        pv_kw, self._household_kw = self._sun_and_load_kw()
        self.inverter.sky_pv_kw = pv_kw
        self.inverter.pv_kw = min(pv_kw, self.inverter.rated_kw)
        self.meter.phase_kw = self.grid_phase_kw

    def equip(self, battery: bool, cars: Sequence[CarModel], second_peak_kw: float | None) -> None:
        """Change the equipment before the first step. Each car has a wallbox and the same stays."""
        if not battery:
            self.battery.rated_kw = 0.0
        if second_peak_kw:
            self.second_inverter = HybridInverter(second_peak_kw, Battery(1.0, 0.0, 0.0))
        while len(self.wallboxes) < len(cars):
            self.wallboxes.append(Wallbox())
            self.wallboxes[-1].car = self.wallbox.car and Car(self.wallbox.car.room_kwh)
        del self.wallboxes[len(cars) :]
        for wallbox, car_model in zip(self.wallboxes, cars, strict=True):
            wallbox.car_model = car_model
        if not cars:
            self.wallbox.car = None

    def cancel_stays(self) -> None:
        """From now on no car comes or goes by itself."""
        self._car_events.clear()

    @property
    def inverters(self) -> list[HybridInverter]:
        return [self.inverter, self.second_inverter] if self.second_inverter else [self.inverter]

    @property
    def peak_kw(self) -> float:
        """Of all roofs."""
        return self.scenario.pv_peak_kw + sum(each.rated_kw for each in self.inverters[1:])

    @property
    def now(self) -> datetime:
        return self._origin + timedelta(seconds=self._time_s)

    @property
    def load_kw(self) -> float:
        """The household, without the car."""
        extra_kw = self.extra_load_kw + sum(self.extra_phase_kw) + sum(self.steered_phase_kw)
        return self._household_kw + extra_kw

    @property
    def grid_kw(self) -> float:
        """The true power, which the meter shows a little later."""
        return sum(self.grid_phase_kw)

    @property
    def grid_phase_kw(self) -> Phases:
        fed_kw = self.inverter.output_kw / 3
        if self.second_inverter:
            fed_kw += self.second_inverter.output_kw / 3
        first, second, third = map(operator.add, self.extra_phase_kw, self.steered_phase_kw)
        for wallbox in self.wallboxes:
            if wallbox.car:
                first_a, second_a, third_a = wallbox.phase_a
                first += first_a * VOLTAGE_V / 1000
                second += second_a * VOLTAGE_V / 1000
                third += third_a * VOLTAGE_V / 1000
        return (
            first - fed_kw + self.phase_shares[0] * self._household_kw + self.extra_load_kw,
            second - fed_kw + self.phase_shares[1] * self._household_kw,
            third - fed_kw + self.phase_shares[2] * self._household_kw,
        )

    @property
    def grid_phase_a(self) -> Phases:
        """The true currents through the main fuse, positive on import."""
        first, second, third = (1000 * power_kw / VOLTAGE_V for power_kw in self.grid_phase_kw)
        return first, second, third

    def step(self, seconds: float) -> None:
        with self.lock:
            while seconds > INSTANT_S:
                for wallbox in self.wallboxes:
                    wallbox.signal_offer()
                span_s = max(min(seconds, self._next_event_s()), INSTANT_S)
                self._run(span_s)
                self._move_cars()
                self.timers.advance(span_s)
                seconds -= span_s

    @property
    def _tick(self) -> int:
        return int((self._time_s + INSTANT_S) // TICK_S)

    def _sun_and_load_kw(self) -> tuple[float, float]:
        sun_kw, load_kw = self._fluctuation.pv_and_load_kw(self._tick)
        return (
            sun_kw * self.sun_share if self.sun_kw is None else self.sun_kw,
            load_kw if self.own_load_kw is None else self.own_load_kw,
        )

    def _next_event_s(self) -> float:
        """How long all inputs stay as they are."""
        until_s = (self._tick + 1) * TICK_S
        if self._car_events:
            until_s = min(until_s, self._car_events[0][0])
        span_s = min(until_s - self._time_s, self.inverter.next_event_s, self.timers.next_event_s)
        for wallbox in self.wallboxes:
            span_s = min(span_s, wallbox.next_event_s)
        return min(span_s, self.second_inverter.next_event_s) if self.second_inverter else span_s

    def _run(self, seconds: float) -> None:
        pv_kw, self._household_kw = self._sun_and_load_kw()
        demand_kw = self.load_kw
        for wallbox in self.wallboxes:
            demand_kw += wallbox.run(seconds)
        if second := self.second_inverter:
            second_pv_kw = pv_kw * second.rated_kw / self.scenario.pv_peak_kw
            demand_kw -= second.run(second_pv_kw, demand_kw - self.inverter.output_kw, seconds)
        mean_grid_kw = demand_kw - self.inverter.run(pv_kw, demand_kw, seconds)
        self.grid_energy_kwh += mean_grid_kw * seconds / SECONDS_PER_HOUR
        self.meter.measure(self.grid_phase_kw, mean_grid_kw, seconds)
        self._time_s += seconds

    def _move_cars(self) -> None:
        while self._car_events and self._car_events[0][0] <= self._time_s + INSTANT_S:
            _, car = self._car_events.popleft()
            for wallbox in self.wallboxes:
                wallbox.car = car and Car(car.room_kwh)

    def _car_events_after(self, start: datetime) -> deque[tuple[float, Car | None]]:
        events: deque[tuple[float, Car | None]] = deque()
        for stay in self.scenario.car_stays:
            if stay.plug_out > start:
                events.append((self._seconds_at(stay.plug_in), Car(stay.energy_kwh)))
                events.append((self._seconds_at(stay.plug_out), None))
        return events

    def _seconds_at(self, time: datetime) -> float:
        return (time - self._origin).total_seconds()
