"""A car's stay as the planner sees it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from edge_agent.loads.car import explain
from edge_agent.loads.car.past_stays import StayEnds
from edge_agent.planning.demand import WAIT_SLOTS, Demand
from edge_agent.planning.explain.reasons import Reason
from edge_agent.planning.grid import committed_slots
from edge_agent.planning.load_columns import LoadColumns
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.solver.program import Expression, Mask, Program
from edge_agent.timeseries.series import Vector

_TOLERANCE = 1e-6
_TOLERANCE_KWH = 1e-7


def car_value(problem: Problem) -> float:
    """Per kWh in a car, as in (22); but energy is never a burden."""
    return max(problem.mean_price, 0.0)


@dataclass(frozen=True)
class Car(Demand):
    """One stay, for `arrival_slot <= t < departure_slot`. Energies count in the car's battery."""

    kind = "car"
    must_run = "car.must_run"

    arrival_slot: int
    departure_slot: int
    min_kw: float
    max_kw: float
    efficiency: float
    required_kwh: float
    room_kwh: float
    """The most that the car can take."""
    one_phase_kw: tuple[float, float] | None = None
    """A second, lower range of power, for a wallbox that can switch phases."""
    solar_only: bool = False
    """Charges from the PV surplus alone."""
    ends: StayEnds | None = field(default=None, compare=False)
    """How the stay may really end. Without them it is taken to end as stated."""

    @property
    def ranges_kw(self) -> list[tuple[float, float]]:
        return [(self.min_kw, self.max_kw), *([self.one_phase_kw] if self.one_phase_kw else [])]

    @property
    def span(self) -> range:
        return range(self.arrival_slot, self.departure_slot)

    def add_needs(self, program: Program, problem: Problem, columns: LoadColumns) -> Expression:
        """(11), and the car's part of (22)."""
        energy = columns.energy(self.efficiency * problem.hours)
        program.add_sum([*energy, (columns.missing, 1.0)], lower=self.required_kwh)
        program.add_sum(energy, upper=max(self.room_kwh, 0.0))
        return columns.energy(-car_value(problem) * self.efficiency * problem.hours)

    def charged_kwh(self, hours: Vector, power_kw: Vector) -> float:
        return float(power_kw @ hours) * self.efficiency

    def cost(self, problem: Problem, power_kw: Vector) -> float:
        return -self.charged_kwh(problem.hours, power_kw) * car_value(problem)

    def missing_kwh(self, problem: Problem, power_kw: Vector) -> float:
        return self.required_kwh - self.charged_kwh(problem.hours, power_kw)

    def eased(self, problem: Problem, power_kw: Vector) -> Self:
        charged_kwh = self.charged_kwh(problem.hours, power_kw)
        return replace(self, required_kwh=min(self.required_kwh, charged_kwh))

    def relaxed(self) -> Self:
        return replace(self, min_kw=0.0, max_kw=self.top_kw, one_phase_kw=None)

    def waiting(self, hours: Vector, first: int) -> Self:
        most_kwh = self.top_kw * self.efficiency * hours[first : self.departure_slot].sum()
        can_wait = not self.solar_only and most_kwh > self.required_kwh
        return replace(self, arrival_slot=first) if can_wait else self

    def lowered_kw(self, planned_kw: Vector, spare_kw: Vector) -> Vector:
        return np.minimum([self.at_least(kw) for kw in planned_kw - spare_kw], planned_kw)

    def fallback_kw(self, hours: Vector, free_kw: Vector) -> Vector:
        power_kw, charged_kwh = np.zeros(len(hours)), 0.0
        for slot in self.slots(len(hours)).tolist():
            kwh_per_kw = hours[slot] * self.efficiency
            if (wanted_kw := (self.required_kwh - charged_kwh) / kwh_per_kw) < 1e-9:
                break
            most_kw = min(free_kw[slot], (self.room_kwh - charged_kwh) / kwh_per_kw)
            power_kw[slot] = self.at_most(min(self.at_least(wanted_kw), most_kw))
            charged_kwh += power_kw[slot] * kwh_per_kw
        return power_kw

    def range_kw(self, hours: Vector, ceiling_kw: Vector) -> tuple[Vector, Vector]:
        """What (9) and (11) alone allow."""
        slots = self.slots(len(hours))
        fits_kw = np.minimum(ceiling_kw, self.room_kwh / self.efficiency / hours)
        least_kw, most_kw = np.zeros((2, len(hours)))
        most_kw[slots] = [self.at_most(kw) for kw in fits_kw[slots].tolist()]
        left_kwh = self.required_kwh / self.efficiency - (most_kw @ hours - most_kw * hours)
        left_kwh[left_kwh <= _TOLERANCE_KWH] = 0.0
        least_kw[slots] = [self.at_least(kw) for kw in (left_kwh / hours)[slots].tolist()]
        return np.minimum(least_kw, most_kw), most_kw

    def make_up(self, hours: Vector, power_kw: Vector, most_kw: Vector, slots: list[int]) -> bool:
        least_kwh, most_kwh = self.required_kwh / self.efficiency, self.room_kwh / self.efficiency
        drawn_kwh = float(power_kw @ hours)
        for slot in slots:
            old_kw = power_kw[slot]
            if drawn_kwh > most_kwh + _TOLERANCE_KWH:
                if old_kw == 0:
                    continue
                new_kw = self.at_most(old_kw - (drawn_kwh - most_kwh) / hours[slot])
                needed_kw = self.at_least(old_kw - (drawn_kwh - least_kwh) / hours[slot])
                power_kw[slot] = min(old_kw, max(new_kw, needed_kw))
            elif drawn_kwh >= least_kwh - _TOLERANCE_KWH:
                break
            else:
                wanted_kw = self.at_least(old_kw + (least_kwh - drawn_kwh) / hours[slot])
                power_kw[slot] = max(old_kw, self.at_most(min(wanted_kw, most_kw[slot])))
            drawn_kwh += (power_kw[slot] - old_kw) * hours[slot]
        return least_kwh - _TOLERANCE_KWH <= drawn_kwh <= most_kwh + _TOLERANCE_KWH

    def window_kw(self, problem: Problem, planned_kw: Vector, inside: Mask, fill: float) -> Vector:
        if self.solar_only or self.max_kw <= 0:
            return planned_kw
        hours, here = problem.hours, np.zeros(problem.slots, dtype=bool)
        here[self.slots(problem.slots)] = True
        free = here & ~inside
        free[:, committed_slots(problem)] = False
        within = here & inside
        kept_kw = planned_kw * (~free & ~within)
        need_kwh = self.required_kwh / self.efficiency - kept_kw @ hours
        room_kwh = self.room_kwh / self.efficiency - kept_kw @ hours
        within_h = np.maximum(within @ hours, _TOLERANCE)

        def spread_kw(energy_kwh: Vector, slots: Mask) -> Vector:
            """Over as many of the slots as the car's minimum power allows."""
            longest_h = np.maximum(energy_kwh / max(self.min_kw, _TOLERANCE), hours.max())
            used = slots & ((slots * hours).cumsum(axis=1) <= longest_h[:, None] + _TOLERANCE)
            level_kw = np.maximum(energy_kwh / np.maximum(used @ hours, _TOLERANCE), self.min_kw)
            power_kw: Vector = used * (level_kw * (energy_kwh > _TOLERANCE))[:, None]
            return power_kw

        wanted_kwh = np.minimum(
            max(fill * self.max_kw, self.min_kw * (fill > 0)) * within_h, room_kwh
        )
        power_kw = spread_kw(
            np.maximum(wanted_kwh, need_kwh - self.max_kw * (free @ hours)), within
        )
        power_kw += spread_kw(need_kwh - power_kw @ hours, free)
        energy_kwh = power_kw @ hours
        valid = (energy_kwh >= need_kwh - _TOLERANCE) & (energy_kwh <= room_kwh + _TOLERANCE)
        valid &= power_kw.max(axis=1) <= self.max_kw + _TOLERANCE
        return np.where(valid[:, None], power_kw + kept_kw, planned_kw)

    def outcomes_kw(
        self, problem: Problem, planned_kw: Vector, slots: int
    ) -> tuple[Vector, Vector]:
        ends = self.ends or StayEnds(np.array([np.inf]), np.array([self.room_kwh]))
        firsts = np.arange(problem.slots - slots + 1)
        edges_h = np.append(0.0, problem.hours.cumsum())
        opens_h, hours = edges_h[firsts], edges_h[firsts + slots] - edges_h[firsts]
        due_h = edges_h[min(self.departure_slot, problem.slots)]
        planned_kwh = np.append(0.0, (planned_kw * problem.hours).cumsum())
        before_kwh = np.maximum(
            planned_kwh[(firsts - WAIT_SLOTS).clip(min=0)],
            self.required_kwh / self.efficiency - self.top_kw * (due_h - opens_h).clip(min=0),
        )
        room_kwh = (ends.room_kwh[:, None] / self.efficiency - before_kwh).clip(min=0)
        present_h = (np.minimum(ends.hours_left[:, None], due_h) - opens_h).clip(0, hours)
        power_kw = np.minimum(room_kwh, self.top_kw * present_h) / hours
        # Only a single slot's mean can be made of a car that stops halfway.
        lasts = (present_h >= hours - 1e-9) & (power_kw >= self.at_least(1e-3))
        return power_kw * (lasts | (slots == 1)), power_kw

    @classmethod
    def reasons(cls, problem: Problem, plan: Plan) -> Iterable[Reason]:
        return explain.reasons(cars_of(problem), problem, plan)

    def shortfall(
        self, problem: Problem, plan: Plan, index: int, name: str, time_of: Callable[[int], str]
    ) -> str:
        return explain.shortfall(self, problem, plan, index, name, time_of)


def cars_of(problem: Problem) -> list[Car]:
    return [each for each in problem.cars if isinstance(each, Car)]
