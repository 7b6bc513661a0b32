"""What the planner is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge_agent.battery import Battery
from edge_agent.timeseries.series import Vector

_FINITE = ("hours", "pv_kw", "load_kw", "buy_price", "sell_price")
_LIMITS = ("import_kw", "export_kw", "dimmed_kw")


class PlanningError(Exception):
    """The solver gave no usable answer."""


@dataclass(frozen=True)
class Car:
    """One stay, for `arrival_slot <= t < departure_slot`. Energies count in the car's battery."""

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

    @property
    def ranges_kw(self) -> list[tuple[float, float]]:
        """The ranges of power in which it can charge, the highest first."""
        return [(self.min_kw, self.max_kw), *([self.one_phase_kw] if self.one_phase_kw else [])]

    @property
    def top_kw(self) -> float:
        return max(high for _, high in self.ranges_kw)

    def at_most(self, power_kw: float) -> float:
        """The highest possible power up to this one; zero if there is none."""
        fitting = (
            min(high, power_kw) for low, high in self.ranges_kw if low <= min(high, power_kw + 1e-9)
        )
        return max(fitting, default=0.0)

    def at_least(self, power_kw: float) -> float:
        """The lowest possible power from this one on; the highest if there is none."""
        fitting = (max(low, power_kw) for low, high in self.ranges_kw if power_kw <= high + 1e-9)
        return min(fitting, default=self.top_kw) if power_kw > 1e-9 else 0.0


@dataclass(frozen=True)
class Problem:
    """Every vector has one value per slot."""

    hours: Vector
    """Slot lengths. The first is short when planning starts inside a slot."""
    pv_kw: Vector
    load_kw: Vector
    buy_price: Vector
    import_kw: Vector
    export_kw: Vector
    battery: Battery | None = None
    cars: tuple[Car, ...] = ()
    committed_grid_kw: Mapping[int, float] = field(default_factory=dict)
    """The grid power promised to the pool, by slot."""
    sell_price: Vector | None = None
    curtailment: bool = False
    """Whether PV may be cut."""
    dimmed_kw: Vector | None = None
    """What cars and battery together may take beyond the PV surplus (§14a); inf for no limit."""
    always_shave_peaks: bool = True
    """O3 and O4, as in the paper. Otherwise they hold only near a limit or a commitment."""

    @property
    def slots(self) -> int:
        return len(self.hours)

    @property
    def net_load_kw(self) -> Vector:
        """The grid power with the battery and the cars idle."""
        return self.load_kw - self.pv_kw

    @property
    def mean_price(self) -> float:
        return float(np.average(self.buy_price, weights=self.hours))


@dataclass(frozen=True)
class Habit:
    """The last plan, moved onto this problem's slots and cars. NaN where it does not reach."""

    battery_kw: Vector
    ev_kw: tuple[Vector, ...]


@dataclass(frozen=True)
class Shortfall:
    """Something that was asked for and that the plan does not give."""

    kind: Literal["import_limit", "export_limit", "car", "commitment"]
    index: int
    """The position in `Problem.cars` for a car, else the slot."""
    energy_kwh: float
    """How much is missed; always positive."""


@dataclass(frozen=True)
class Plan:
    grid_kw: Vector
    battery_kw: Vector
    stored_kwh: Vector
    """In the battery at the end of each slot."""
    ev_kw: tuple[Vector, ...]
    objectives: tuple[float, float, float, float]
    rules_lifted: NDArray[np.bool_]
    """The slots in which (20) and (21) give way to a commitment."""
    curtailed_kw: Vector
    shortfalls: tuple[Shortfall, ...] = ()
    timed_out: bool = False
    """The time limit ended the search, and this is the best plan found until then."""
    cost_proven: bool = True
    """False if the search for the least shortfalls and cost stopped before it had a proof."""


def check_problem(problem: Problem, habit: Habit | None) -> None:
    for name in (*_FINITE, *_LIMITS):
        if (vector := getattr(problem, name)) is None:
            continue
        usable = ~np.isnan(vector) if name in _LIMITS else np.isfinite(vector)
        if len(vector) != problem.slots or not usable.all():
            raise PlanningError(f"{name} needs one finite number for each slot")
    if problem.slots == 0 or problem.hours.min() <= 0:
        raise PlanningError("a plan needs at least one slot, and each slot a length")
    devices = [*problem.cars, *([problem.battery] if problem.battery else [])]
    numbers = [each for device in devices for each in vars(device).values() if each is not None]
    if not all(np.isfinite(each).all() for each in (*numbers, *problem.committed_grid_kw.values())):
        raise PlanningError("the battery, a car or a commitment has a value that is not finite")
    if habit is not None:
        lengths = [len(power_kw) for power_kw in (habit.battery_kw, *habit.ev_kw)]
        if lengths != [problem.slots] * (1 + len(problem.cars)):
            raise PlanningError("the habit needs one value for each slot and device")
