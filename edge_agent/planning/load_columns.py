"""A controlled load's power in the MILP: off, or within one of its ranges."""

from dataclasses import dataclass

import numpy as np

from edge_agent.planning.demand import Demand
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
class LoadColumns:
    """Columns exist only in the slots in which the load can run."""

    demand: Demand
    slots: Indices
    modes: tuple[Mode, ...]
    missing: Indices
    """The kWh that the load goes without; held at zero until a search frees it."""

    @property
    def parts(self) -> list[tuple[Indices, float]]:
        """The terms that add up to the power."""
        return [part for mode in self.modes for part in ((mode.on, mode.min_kw), (mode.extra, 1.0))]

    def add_power(self, program: Program, slots: Indices, rows: Indices, sign: float) -> None:
        """Add the load's power in each of `slots` to the matching row."""
        here, positions = self._find(slots)
        for columns, kw in self.parts:
            program.add_to_rows(rows[here], (columns[positions], sign * kw))

    def add_on(self, program: Program, slots: Indices, rows: Indices, weights: Vector) -> None:
        """Add a weight to the matching row of each of `slots` in which the load runs."""
        here, positions = self._find(slots)
        for mode in self.modes:
            program.add_to_rows(rows[here], (mode.on[positions], weights[here]))

    def energy(self, kwh_per_kw: Vector) -> Expression:
        """The sum of the powers, each times its slot's weight."""
        return [(columns, kwh_per_kw[self.slots] * kw) for columns, kw in self.parts]

    def power_kw(self, values: Vector, slots: int) -> Vector:
        power_kw = np.zeros(slots)
        for mode in self.modes:
            extra_kw = values[mode.extra].clip(0, mode.max_kw - mode.min_kw)
            power_kw[self.slots] += values[mode.on].round() * (mode.min_kw + extra_kw)
        return power_kw

    def switches(self, power_kw: Vector) -> list[tuple[Indices, Vector]]:
        """The `on` columns, and their values for a power in each of its slots."""
        free = power_kw > _TOLERANCE_KW
        settings = []
        for mode in self.modes:
            on = free & (power_kw >= mode.min_kw - _TOLERANCE_KW)
            settings.append((mode.on, on.astype(float)))
            free &= ~on
        return settings

    def _find(self, slots: Indices) -> tuple[Indices, Indices]:
        positions = slots - max(self.demand.span.start, 0)
        here = np.flatnonzero((positions >= 0) & (positions < len(self.slots)))
        return here, positions[here]


def ceiling_kw(demand: Demand, limits: SiteLimits) -> Vector:
    """The most that the load can take in each slot, were it free to run and alone."""
    most_kw = limits.spare_kw if demand.solar_only else limits.devices_kw + limits.discharge_kw
    return np.minimum(most_kw, demand.top_kw)


def add_load(program: Program, limits: SiteLimits, demand: Demand) -> LoadColumns:
    """(7) to (10)."""
    slots = demand.slots(len(limits.pv_kw))
    most_kw = ceiling_kw(demand, limits)[slots]
    switched = demand.solar_only or len(demand.ranges_kw) > 1
    modes = tuple(
        _add_mode(program, low, high, most_kw, switched=switched) for low, high in demand.ranges_kw
    )
    if len(modes) > 1:
        program.add_rows([(mode.on, 1.0) for mode in modes], upper=1.0)
    return LoadColumns(demand, slots, modes, missing=program.add_columns(1, upper=0.0))


def _add_mode(
    program: Program, min_kw: float, max_kw: float, ceiling_kw: Vector, *, switched: bool
) -> Mode:
    """A range from zero needs no binary, unless another rule asks if the load is `switched` on."""
    span_kw = np.minimum(max_kw, ceiling_kw) - min_kw
    extra = program.add_columns(len(span_kw), upper=span_kw.clip(min=0))
    if min_kw <= 0 and not switched:
        return Mode(min_kw, max_kw, program.add_columns(len(span_kw), 1.0, 1.0), extra)
    on = program.add_columns(len(span_kw), upper=(span_kw >= -1e-9).astype(float), integer=True)
    program.add_rows([(extra, 1.0), (on, -span_kw.clip(min=0))], upper=0.0)
    return Mode(min_kw, max_kw, on, extra)


def add_power_steps(program: Program, columns: LoadColumns, slots: int) -> Expression:
    """O2 of one load, (25) and (26).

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
