"""Shortfalls as sentences that name the amount, the time and the cause."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from edge_agent.planning.explain.reasons import dimmed_room_kw
from edge_agent.planning.problem import Car, Plan, Problem, Shortfall
from edge_agent.planning.site_limits import site_limits
from edge_agent.timeseries.series import Vector

_NEAR = 0.005
"""In kW or kWh."""


def describe_shortfalls(
    problem: Problem,
    plan: Plan,
    time_of: Callable[[int], str],
    car_names: Sequence[str] | None = None,
) -> list[str]:
    """Cars first. `time_of` gives the start of a slot, and must also take `problem.slots`."""
    sentences = []
    for miss in plan.shortfalls:
        if miss.kind == "car":
            name = "The car" if len(problem.cars) == 1 else f"Car {miss.index + 1}"
            departure = min(problem.cars[miss.index].departure_slot, problem.slots)
            sentences.append(
                f"{car_names[miss.index] if car_names else name} will be {_kwh(miss.energy_kwh)} "
                f"short at {time_of(departure)} because {_car_cause(problem, plan, miss.index)}."
            )
    for run in _runs(plan.shortfalls):
        slots = [miss.index for miss in run]
        what, cause = _grid_miss(problem, plan, run[0].kind, slots)
        sentences.append(
            f"{what} by {_kwh(sum(miss.energy_kwh for miss in run))} between "
            f"{time_of(slots[0])} and {time_of(slots[-1] + 1)} because {cause}."
        )
    return sentences


def _runs(shortfalls: Sequence[Shortfall]) -> list[list[Shortfall]]:
    runs: list[list[Shortfall]] = []
    for miss in sorted(shortfalls, key=lambda miss: (miss.kind, miss.index)):
        if runs and (runs[-1][-1].kind, runs[-1][-1].index + 1) == (miss.kind, miss.index):
            runs[-1].append(miss)
        elif miss.kind != "car":
            runs.append([miss])
    return sorted(runs, key=lambda run: run[0].index)


def _kwh(energy_kwh: float) -> str:
    if energy_kwh < 0.01:
        return "under 0.01 kWh"
    return f"{energy_kwh:.{1 if energy_kwh >= 0.1 else 2}f} kWh"


def _kw(power_kw: Vector | float) -> str:
    low, high = (f"{round(float(kw), 1):g}" for kw in (np.min(power_kw), np.max(power_kw)))
    return f"{low} kW" if low == high else f"{low} to {high} kW"


def _car_cause(problem: Problem, plan: Plan, index: int) -> str:
    car, power_kw = problem.cars[index], plan.ev_kw[index]
    stay = np.arange(max(car.arrival_slot, 0), min(car.departure_slot, problem.slots))
    charged_kwh = float(power_kw @ problem.hours) * car.efficiency
    most_kw = max(car.max_kw, car.one_phase_kw[1] if car.one_phase_kw else 0.0)
    if charged_kwh > car.room_kwh - _NEAR:
        return f"its battery has room for only {car.room_kwh:.1f} kWh"
    slowed = stay[power_kw[stay] < most_kw - _NEAR]
    if len(slowed) == 0:
        return f"the stay is too short at {_kw(most_kw)}"
    least_kw = min(car.min_kw, car.one_phase_kw[0] if car.one_phase_kw else np.inf)
    # The smallest rise that the wallbox allows in each slot.
    step_kw = np.where(power_kw[slowed] > _NEAR, 0.0, least_kw)
    if car.one_phase_kw:
        at_top = np.abs(power_kw[slowed] - car.one_phase_kw[1]) < _NEAR
        step_kw[at_top] = max(car.min_kw - car.one_phase_kw[1], 0.0)
    fits = charged_kwh + step_kw * problem.hours[slowed] * car.efficiency <= car.room_kwh
    if not fits.any():
        return f"its battery is too nearly full to charge on at {_kw(least_kw)}"
    causes = list(_obstacles(problem, plan, index, slowed[fits], step_kw[fits] + _NEAR))
    if causes and _too_short(car, most_kw * problem.hours[stay].sum()):
        causes.append(f"the stay is too short even at {_kw(most_kw)}")
    return " and ".join(causes) or _last_cause(plan)


def _too_short(car: Car, most_kwh: float) -> bool:
    return most_kwh * car.efficiency < min(car.required_kwh, car.room_kwh) - _NEAR


def _obstacles(
    problem: Problem, plan: Plan, index: int, slots: np.ndarray, step_kw: Vector
) -> Iterator[str]:
    """What keeps the car from taking `step_kw` more in these slots."""
    others_kw = (np.sum(plan.ev_kw, axis=0) - plan.ev_kw[index])[slots]
    surplus_kw = (site_limits(problem).surplus_kw - plan.ev_kw[index])[slots] - others_kw
    sunless = (surplus_kw < step_kw) & problem.cars[index].solar_only
    import_room_kw = (problem.import_kw - plan.grid_kw)[slots]
    dimming_room_kw = dimmed_room_kw(problem, plan)[slots]
    dimmed = ~sunless & (dimming_room_kw < step_kw) & (dimming_room_kw <= import_room_kw)
    capped = ~sunless & ~dimmed & (import_room_kw < step_kw)
    limits = []
    if problem.dimmed_kw is not None and dimmed.any():
        limits.append(f"the {_kw(problem.dimmed_kw[slots[dimmed]])} limit of the grid operator")
    if capped.any():
        limits.append(f"the {_kw(problem.import_kw[slots[capped]])} limit")
    if limits:
        shared = (others_kw[dimmed | capped] > _NEAR).any()
        yield f"of {' and '.join(limits)}" + (" that it shares with another car" if shared else "")
    if sunless.any():
        yield "it charges on solar only, with too little surplus"


def _last_cause(plan: Plan) -> str:
    if plan.timed_out or not plan.cost_proven:
        return "the search ended before it found a better plan"
    return "more charging would break another limit"


def _grid_miss(problem: Problem, plan: Plan, kind: str, slots: list[int]) -> tuple[str, str]:
    if kind == "import_limit":
        return (
            f"The {_kw(problem.import_kw[slots])} import limit will be exceeded",
            "the home uses more" + _battery_clause(problem, plan, slots, rising=False),
        )
    if kind == "export_limit":
        source = "the surplus is larger" if problem.curtailment else "PV cannot be cut"
        return (
            f"The {_kw(problem.export_kw[slots])} feed-in limit will be exceeded",
            source + _battery_clause(problem, plan, slots, rising=True),
        )
    return "The promise to the pool will be missed", _promise_cause(problem, plan, slots)


def _promise_cause(problem: Problem, plan: Plan, slots: list[int]) -> str:
    promised_kw = np.array([problem.committed_grid_kw[slot] for slot in slots])
    grid_kw = plan.grid_kw[slots]
    rising = promised_kw > grid_kw
    limit_kw = np.where(rising, problem.import_kw[slots], problem.export_kw[slots])
    if (np.where(rising, grid_kw, -grid_kw) > limit_kw - _NEAR).all():
        return f"of the {_kw(limit_kw)} grid limit"
    if rising.any() and not rising.all():
        return "the devices cannot follow it"
    if rising.all():
        if (dimmed_room_kw(problem, plan)[slots] < _NEAR).all():
            return "the grid operator limits the devices"
        return "the home cannot take more" + _battery_clause(problem, plan, slots, rising=True)
    charging = any(power_kw[slots].max() > _NEAR for power_kw in plan.ev_kw)
    cause = "a car must charge" if charging else "the home has no more to spare"
    return cause + _battery_clause(problem, plan, slots, rising=False)


def _battery_clause(problem: Problem, plan: Plan, slots: list[int], *, rising: bool) -> str:
    """Why the battery does not raise, or lower, the grid power any further."""
    battery = problem.battery
    if battery is None or battery.capacity_kwh <= 0:
        return ""
    limit_kw = battery.power_kw if rising else battery.max_discharge_kw
    if (plan.battery_kw[slots] * (1 if rising else -1) > limit_kw - _NEAR).all():
        return f" and the battery is at its {_kw(limit_kw)} limit"
    stored_kwh = plan.stored_kwh[slots]
    if rising and stored_kwh.max() > battery.capacity_kwh - _NEAR:
        return " and the battery is full by then"
    if not rising and stored_kwh.min() < battery.reserve_kwh + _NEAR:
        state = "down to its reserve" if battery.reserve_kwh > 0 else "empty"
        return f" and the battery is {state} by then"
    return f" and the battery cannot {'take' if rising else 'give'} more"
