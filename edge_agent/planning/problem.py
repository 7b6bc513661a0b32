"""What the planner is asked, and what it answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge_agent.battery import Battery
from edge_agent.planning.demand import Demand
from edge_agent.timeseries.series import Vector

_FINITE = ("hours", "pv_kw", "load_kw", "buy_price", "sell_price")
_LIMITS = ("import_kw", "export_kw", "dimmed_kw")


class PlanningError(Exception):
    """The solver gave no usable answer."""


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
    cars: tuple[Demand, ...] = ()
    committed_grid_kw: Mapping[int, float] = field(default_factory=dict)
    """The grid power promised to the pool, by slot."""
    sell_price: Vector | None = None
    curtailment: bool = False
    """Whether PV may be cut."""
    dimmed_kw: Vector | None = None
    """What loads and battery together may take beyond the PV surplus (§14a); inf for no limit."""
    always_shave_peaks: bool = True
    """O3 and O4, as in the paper. Otherwise they hold only near a limit or a commitment."""
    other_loads: tuple[Demand, ...] = ()

    @property
    def demands(self) -> tuple[Demand, ...]:
        """All controlled loads. The cars have a field of their own only since day files do."""
        return self.cars + self.other_loads

    def with_demands(self, demands: Iterable[Demand]) -> Self:
        """In the order of `demands`, in place of those."""
        new, cars = tuple(demands), len(self.cars)
        return replace(self, cars=new[:cars], other_loads=new[cars:])

    @property
    def slots(self) -> int:
        return len(self.hours)

    @property
    def net_load_kw(self) -> Vector:
        """The grid power with the battery and the controlled loads idle."""
        return self.load_kw - self.pv_kw

    @property
    def mean_price(self) -> float:
        return float(np.average(self.buy_price, weights=self.hours))


@dataclass(frozen=True)
class Habit:
    """The last plan, moved onto this problem's slots and loads. NaN where it does not reach."""

    battery_kw: Vector
    ev_kw: tuple[Vector, ...]
    """For each of `Problem.demands`, not for the cars alone."""


@dataclass(frozen=True)
class Shortfall:
    """Something that was asked for and that the plan does not give."""

    kind: str
    """`import_limit`, `export_limit`, `commitment`, or the kind of a load, such as `car`."""
    index: int
    """The position in `Problem.demands` for a load, else the slot."""
    energy_kwh: float
    """How much is missed; always positive."""

    @property
    def is_of_load(self) -> bool:
        return self.kind not in ("import_limit", "export_limit", "commitment")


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
    other_kw: tuple[Vector, ...] = ()

    @property
    def demands_kw(self) -> tuple[Vector, ...]:
        """In the order of `Problem.demands`."""
        return self.ev_kw + self.other_kw

    @property
    def controlled_kw(self) -> Vector:
        """The total of all controlled loads."""
        return sum(self.demands_kw, np.zeros(len(self.grid_kw)))


def check_problem(problem: Problem, habit: Habit | None) -> None:
    """Refuses numbers that HiGHS would take for "no limit", and answer all the same."""
    for name in (*_FINITE, *_LIMITS):
        if (vector := getattr(problem, name)) is None:
            continue
        usable = ~np.isnan(vector) if name in _LIMITS else np.isfinite(vector)
        if len(vector) != problem.slots or not usable.all():
            raise PlanningError(f"{name} needs one finite number for each slot")
    if problem.slots == 0 or problem.hours.min() <= 0:
        raise PlanningError("a plan needs at least one slot, and each slot a length")
    devices = [*problem.demands, *([problem.battery] if problem.battery else [])]
    values = (each for device in devices for each in vars(device).values())
    numbers = [each for each in values if isinstance(each, float)]
    numbers += [kw for demand in problem.demands for span in demand.ranges_kw for kw in span]
    if not np.isfinite([*numbers, *problem.committed_grid_kw.values()]).all():
        raise PlanningError("the battery, a load or a commitment has a value that is not finite")
    if habit is not None:
        lengths = [len(power_kw) for power_kw in (habit.battery_kw, *habit.ev_kw)]
        if lengths != [problem.slots] * (1 + len(problem.demands)):
            raise PlanningError("the habit needs one value for each slot and device")
