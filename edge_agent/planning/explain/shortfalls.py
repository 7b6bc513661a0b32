"""Shortfalls as sentences that name the amount, the time and the cause."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from edge_agent.planning.explain.reasons import dimmed_room_kw
from edge_agent.planning.problem import Plan, Problem, Shortfall
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Vector

NEAR = 0.005
"""In kW or kWh."""


def describe_shortfalls(
    problem: Problem, plan: Plan, time_of: Callable[[int], str], names: Sequence[str] = ()
) -> list[str]:
    """Loads first. `time_of` gives the start of a slot, and must also take `problem.slots`."""
    names = names or [""] * len(problem.demands)
    sentences = [
        problem.demands[miss.index].shortfall(problem, plan, miss.index, names[miss.index], time_of)
        for miss in plan.shortfalls
        if miss.is_of_load
    ]
    for run in _runs(plan.shortfalls):
        slots = [miss.index for miss in run]
        what, cause = _grid_miss(problem, plan, run[0].kind, slots)
        energy = in_kwh(sum(miss.energy_kwh for miss in run))
        times = {"start": time_of(slots[0]), "end": time_of(slots[-1] + 1)}
        sentences.append(Text("shortfall.grid", what=what, energy=energy, cause=cause, **times))
    return sentences


def _runs(shortfalls: Sequence[Shortfall]) -> list[list[Shortfall]]:
    runs: list[list[Shortfall]] = []
    for miss in sorted(shortfalls, key=lambda miss: (miss.kind, miss.index)):
        if runs and (runs[-1][-1].kind, runs[-1][-1].index + 1) == (miss.kind, miss.index):
            runs[-1].append(miss)
        elif not miss.is_of_load:
            runs.append([miss])
    return sorted(runs, key=lambda run: run[0].index)


def in_kwh(energy_kwh: float) -> Text:
    size = "tiny" if energy_kwh < 0.01 else "small" if energy_kwh < 0.1 else "usual"
    return Text(f"shortfall.kwh_{size}", kwh=energy_kwh)


def in_kw(power_kw: Vector | float) -> Text:
    low, high = (round(float(kw), 1) for kw in (np.min(power_kw), np.max(power_kw)))
    return Text("shortfall.kw" if low == high else "shortfall.kw_range", low=low, high=high)


def all_of(texts: Sequence[Text]) -> Text:
    return reduce(lambda first, second: Text("shortfall.both", first=first, second=second), texts)


def _grid_miss(problem: Problem, plan: Plan, kind: str, slots: list[int]) -> tuple[Text, Text]:
    if kind == "commitment":
        return Text("shortfall.commitment"), _promise_cause(problem, plan, slots)
    rising = kind == "export_limit"
    limit_kw = (problem.export_kw if rising else problem.import_kw)[slots]
    source = "shortfall.surplus" if problem.curtailment else "shortfall.uncut"
    cause = _with_battery(source if rising else "shortfall.use", problem, plan, slots, rising)
    return Text(f"shortfall.{kind}", power=in_kw(limit_kw)), cause


def _promise_cause(problem: Problem, plan: Plan, slots: list[int]) -> Text:
    promised_kw = np.array([problem.committed_grid_kw[slot] for slot in slots])
    grid_kw = plan.grid_kw[slots]
    rising = promised_kw > grid_kw
    limit_kw = np.where(rising, problem.import_kw[slots], problem.export_kw[slots])
    if (np.where(rising, grid_kw, -grid_kw) > limit_kw - NEAR).all():
        return Text("shortfall.grid_limit", power=in_kw(limit_kw))
    if rising.any() and not rising.all():
        return Text("shortfall.cannot_follow")
    if rising.all():
        if (dimmed_room_kw(problem, plan)[slots] < NEAR).all():
            return Text("shortfall.dimmed")
        return _with_battery("shortfall.cannot_take", problem, plan, slots, rising=True)
    powers = zip(problem.demands, plan.demands_kw, strict=True)
    running = (demand.must_run for demand, kw in powers if kw[slots].max() > NEAR)
    return _with_battery(
        next(running, "shortfall.cannot_spare"), problem, plan, slots, rising=False
    )


def _with_battery(cause: str, problem: Problem, plan: Plan, slots: list[int], rising: bool) -> Text:
    """That cause, and why the battery does not raise, or lower, the grid power any further."""
    battery, stored_kwh = problem.battery, plan.stored_kwh[slots]
    if battery is None or battery.capacity_kwh <= 0:
        return Text(cause)
    limit_kw = battery.power_kw if rising else battery.max_discharge_kw
    state = "cannot_take" if rising else "cannot_give"
    if (plan.battery_kw[slots] * (1 if rising else -1) > limit_kw - NEAR).all():
        state = "at_limit"
    elif rising and stored_kwh.max() > battery.capacity_kwh - NEAR:
        state = "full"
    elif not rising and stored_kwh.min() < battery.reserve_kwh + NEAR:
        state = "at_reserve" if battery.reserve_kwh > 0 else "empty"
    return all_of([Text(cause), Text(f"shortfall.battery_{state}", power=in_kw(limit_kw))])
