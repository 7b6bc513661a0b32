"""Why the cars charge when they do, and why one will be short."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from edge_agent.planning.explain.reasons import IDLE_KW, PRICE_STEP, Reason, dimmed_room_kw
from edge_agent.planning.explain.shortfalls import NEAR, all_of, in_kw, in_kwh
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Indices
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Vector

if TYPE_CHECKING:
    from edge_agent.loads.car.demand import Car


def reasons(cars: Sequence[Car], problem: Problem, plan: Plan) -> Iterator[Reason]:
    price, slots = problem.buy_price, np.arange(problem.slots)
    charging = sum(plan.ev_kw, np.zeros(problem.slots)) > IDLE_KW
    cheap, needed, under_way = charging.copy(), charging.copy(), np.zeros_like(charging)
    for car, power_kw in zip(cars, plan.ev_kw, strict=True):
        on = power_kw > IDLE_KW
        stay = (car.arrival_slot <= slots) & (slots < car.departure_slot)
        if not on.any() or not stay.any():
            continue
        spare = stay & (power_kw < car.max_kw - IDLE_KW)
        usual_price = max(problem.mean_price, float(price[stay].mean()))
        had_choice = price < price[spare].max(initial=-np.inf) - PRICE_STEP
        cheap &= ~on | (had_choice & (price < usual_price - PRICE_STEP))
        needed &= ~on | (car.required_kwh > 0)
        under_way |= (on.cumsum() > 0) & (on[::-1].cumsum()[::-1] > 0)
    sunny = charging & (plan.controlled_kw < -problem.net_load_kw - plan.curtailed_kw + IDLE_KW)
    bought = charging & ~sunny & (plan.grid_kw > IDLE_KW)
    held = np.minimum(problem.import_kw - plan.grid_kw, dimmed_room_kw(problem, plan)) < IDLE_KW
    yield Reason("car.from_sun", sunny)
    own = charging & (plan.grid_kw <= IDLE_KW)
    yield Reason("car.without_buying", own, 0.3)
    yield Reason("car.while_cheap", cheap & bought)
    yield Reason("car.at_limit", bought & held, 0.1)
    yield Reason("car.for_departure", needed, 0.5)
    yield Reason("car.charging", charging, 0.8)
    yield Reason("car.with_pauses", under_way, 1.0)


def shortfall(
    car: Car, problem: Problem, plan: Plan, index: int, name: str, time_of: Callable[[int], str]
) -> Text:
    who = Text("car.at_wallbox", name=name) if name else Text("car.numbered", number=index + 1)
    return Text(
        "car.short",
        who=Text("car.only") if len(problem.cars) == 1 else who,
        energy=in_kwh(car.missing_kwh(problem, plan.ev_kw[index])),
        time=time_of(min(car.departure_slot, problem.slots)),
        cause=_cause(car, problem, plan, index),
    )


def _cause(car: Car, problem: Problem, plan: Plan, index: int) -> Text:
    power_kw, stay = plan.ev_kw[index], car.slots(problem.slots)
    charged_kwh = car.charged_kwh(problem.hours, power_kw)
    if charged_kwh > car.room_kwh - NEAR:
        return Text("car.no_room", kwh=float(car.room_kwh))
    slowed = stay[power_kw[stay] < car.top_kw - NEAR]
    if len(slowed) == 0:
        return Text("car.stay_short", power=in_kw(car.top_kw))
    least_kw = min(low for low, _ in car.ranges_kw)
    # The smallest rise that the wallbox allows in each slot.
    step_kw = np.where(power_kw[slowed] > NEAR, 0.0, least_kw)
    if car.one_phase_kw:
        at_top = np.abs(power_kw[slowed] - car.one_phase_kw[1]) < NEAR
        step_kw[at_top] = max(car.min_kw - car.one_phase_kw[1], 0.0)
    fits = charged_kwh + step_kw * problem.hours[slowed] * car.efficiency <= car.room_kwh
    if not fits.any():
        return Text("car.nearly_full", power=in_kw(least_kw))
    if not (causes := list(_obstacles(problem, plan, index, slowed[fits], step_kw[fits] + NEAR))):
        is_proven = plan.cost_proven and not plan.timed_out
        return Text("car.other_limit" if is_proven else "car.search_ended")
    most_kwh = car.top_kw * problem.hours[stay].sum() * car.efficiency
    if most_kwh < min(car.required_kwh, car.room_kwh) - NEAR:
        causes.append(Text("car.stay_short_too", power=in_kw(car.top_kw)))
    return all_of(causes)


def _obstacles(
    problem: Problem, plan: Plan, index: int, slots: Indices, step_kw: Vector
) -> Iterator[Text]:
    """What keeps the car from taking `step_kw` more in these slots."""
    surplus_kw = (site_limits(problem).surplus_kw - plan.controlled_kw)[slots]
    sunless = (surplus_kw < step_kw) & problem.cars[index].solar_only
    import_room_kw = (problem.import_kw - plan.grid_kw)[slots]
    dimming_room_kw = dimmed_room_kw(problem, plan)[slots]
    dimmed = ~sunless & (dimming_room_kw < step_kw) & (dimming_room_kw <= import_room_kw)
    capped = ~sunless & ~dimmed & (import_room_kw < step_kw)
    limits = []
    if problem.dimmed_kw is not None and dimmed.any():
        limits.append(Text("car.operator_limit", power=in_kw(problem.dimmed_kw[slots[dimmed]])))
    if capped.any():
        limits.append(Text("car.import_limit", power=in_kw(problem.import_kw[slots[capped]])))
    if limits:
        others_kw = (np.sum(plan.ev_kw, axis=0) - plan.ev_kw[index])[slots]
        is_shared = (others_kw[dimmed | capped] > NEAR).any()
        yield Text("car.shares_limits" if is_shared else "car.limited", limits=all_of(limits))
    if sunless.any():
        yield Text("car.too_little_sun")
