"""A car's stay in the MILP."""

from dataclasses import dataclass

import numpy as np

from edge_agent.planning.problem import Car, Problem
from edge_agent.planning.site_limits import SiteLimits
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.timeseries.series import Vector

_TOLERANCE_KW = 1e-6


@dataclass(frozen=True)
class Mode:
    """One range of power, as `min_kw * on + extra`."""

    min_kw: float
    max_kw: float
    on: Indices
    extra: Indices


@dataclass(frozen=True)
class CarColumns:
    """Columns exist in the slots of the stay only, which is (10)."""

    car: Car
    slots: Indices
    modes: tuple[Mode, ...]
    missing: Indices
    """The kWh that the car leaves without; held at zero until a search frees it."""

    @property
    def parts(self) -> list[tuple[Indices, float]]:
        """The terms that add up to the power."""
        return [part for mode in self.modes for part in ((mode.on, mode.min_kw), (mode.extra, 1.0))]

    def add_power(self, program: Program, slots: Indices, rows: Indices, sign: float) -> None:
        """Add the car's power in each of `slots` to the matching row."""
        here, positions = self._find(slots)
        for columns, kw in self.parts:
            program.add_to_rows(rows[here], (columns[positions], sign * kw))

    def add_on(self, program: Program, slots: Indices, rows: Indices, weights: Vector) -> None:
        """Add a weight to the matching row of each of `slots` in which the car charges."""
        here, positions = self._find(slots)
        for mode in self.modes:
            program.add_to_rows(rows[here], (mode.on[positions], weights[here]))

    def energy(self, hours: Vector, weight: float = 1.0) -> Expression:
        """The kWh that reach the car's battery, times `weight`."""
        per_kw = weight * self.car.efficiency * hours[self.slots]
        return [(columns, per_kw * kw) for columns, kw in self.parts]

    def power_kw(self, values: Vector, slots: int) -> Vector:
        power_kw = np.zeros(slots)
        for mode in self.modes:
            extra_kw = values[mode.extra].clip(0, mode.max_kw - mode.min_kw)
            power_kw[self.slots] += values[mode.on].round() * (mode.min_kw + extra_kw)
        return power_kw

    def switches(self, power_kw: Vector) -> list[tuple[Indices, Vector]]:
        """The `on` columns, and their values for a power in each slot of the stay."""
        free = power_kw > _TOLERANCE_KW
        settings = []
        for mode in self.modes:
            on = free & (power_kw >= mode.min_kw - _TOLERANCE_KW)
            settings.append((mode.on, on.astype(float)))
            free &= ~on
        return settings

    def _find(self, slots: Indices) -> tuple[Indices, Indices]:
        positions = slots - max(self.car.arrival_slot, 0)
        here = np.flatnonzero((positions >= 0) & (positions < len(self.slots)))
        return here, positions[here]


def stay(car: Car, slots: int) -> Indices:
    return np.arange(max(car.arrival_slot, 0), min(car.departure_slot, slots))


def ceiling_kw(car: Car, limits: SiteLimits) -> Vector:
    """The most that the car can take in each slot, were it there and alone."""
    most_kw = limits.spare_kw if car.solar_only else limits.devices_kw + limits.discharge_kw
    return np.minimum(most_kw, car.top_kw)


def add_car(program: Program, problem: Problem, limits: SiteLimits, car: Car) -> CarColumns:
    """(7) to (11)."""
    slots = stay(car, problem.slots)
    most_kw = ceiling_kw(car, limits)[slots]
    switched = car.solar_only or car.one_phase_kw is not None
    modes = tuple(
        _add_mode(program, low, high, most_kw, switched=switched) for low, high in car.ranges_kw
    )
    if len(modes) > 1:
        program.add_rows([(mode.on, 1.0) for mode in modes], upper=1.0)
    columns = CarColumns(car, slots, modes, missing=program.add_columns(1, upper=0.0))
    energy = columns.energy(problem.hours)
    program.add_sum([*energy, (columns.missing, 1.0)], lower=car.required_kwh)
    program.add_sum(energy, upper=max(car.room_kwh, 0.0))
    return columns


def _add_mode(
    program: Program, min_kw: float, max_kw: float, ceiling_kw: Vector, *, switched: bool
) -> Mode:
    """A range from zero needs no binary, unless another rule asks if the car is `switched` on."""
    span_kw = np.minimum(max_kw, ceiling_kw) - min_kw
    extra = program.add_columns(len(span_kw), upper=span_kw.clip(min=0))
    if min_kw <= 0 and not switched:
        return Mode(min_kw, max_kw, program.add_columns(len(span_kw), 1.0, 1.0), extra)
    on = program.add_columns(len(span_kw), upper=(span_kw >= -1e-9).astype(float), integer=True)
    program.add_rows([(extra, 1.0), (on, -span_kw.clip(min=0))], upper=0.0)
    return Mode(min_kw, max_kw, on, extra)


def add_power_steps(program: Program, columns: CarColumns, slots: int) -> Expression:
    """O2 of one car, (25) and (26).

    Both parts of the power always step the same way, so their steps may be summed apart. That
    makes the relaxation much tighter, and a change of phases counts as a stop and a start.
    """
    steps: Expression = []
    at_edge = np.zeros(len(columns.slots))
    at_edge[:1] += columns.slots[:1] > 0
    at_edge[-1:] += columns.slots[-1:] < slots - 1
    for part, kw in columns.parts:
        up, down = (program.add_columns(len(part[1:])) for _ in range(2))
        program.add_rows([(part[1:], 1.0), (part[:-1], -1.0), (up, -1.0), (down, 1.0)], 0.0, 0.0)
        steps += [(up, kw), (down, kw), (part, kw * at_edge)]
    return steps
