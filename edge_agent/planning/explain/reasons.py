"""What can truthfully be said about each slot of a plan, in a household's words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edge_agent.battery import Battery
from edge_agent.planning.prices import sell_price
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.timeseries.series import Vector

Slots = NDArray[np.bool_]

_IDLE_KW = 0.02
_EMPTY_KWH = 0.05
_PRICE_STEP = 0.005
"""A smaller difference of price is no motive."""
# A further stretch must spare the reader this many hours of a reason that is one step vaguer.
_STRETCH_COST_H = 1.25


@dataclass(frozen=True)
class Reason:
    text: str
    holds: Slots
    vagueness: float = 0.0


def reasons(problem: Problem, plan: Plan) -> list[Reason]:
    """At least one holds in every slot. A more notable topic hides the ones after it."""
    topics = (_pool, _cars, _curtailment, _limits, _everyday)
    found, free = [], np.ones(problem.slots, dtype=bool)
    for topic in topics:
        own = [replace(each, holds=each.holds & free) for each in topic(problem, plan)]
        found += own
        for each in own:
            # A vague motive may bridge a pause, but leaves it open to better ones.
            if each.vagueness < 1:
                free = free & ~each.holds
    return found


def dimmed_room_kw(problem: Problem, plan: Plan) -> Vector:
    """How much more the cars and the battery could take under the operator's dimming."""
    if problem.dimmed_kw is None:
        return np.full(problem.slots, np.inf)
    surplus_kw = (-problem.net_load_kw - plan.curtailed_kw).clip(min=0)
    room_kw: Vector = problem.dimmed_kw + surplus_kw - plan.battery_kw - _cars_kw(problem, plan)
    return room_kw


def _cars_kw(problem: Problem, plan: Plan) -> Vector:
    return sum(plan.ev_kw, np.zeros(problem.slots))


def _highest_later(values: Vector, among: Slots) -> Vector:
    from_here = np.maximum.accumulate(np.where(among, values, -np.inf)[::-1])[::-1]
    return np.append(from_here[1:], -np.inf)


def _later(slots: Slots) -> Slots:
    return _highest_later(np.ones(len(slots)), slots) > 0


def _at_import_limit(problem: Problem, plan: Plan) -> Slots:
    return plan.grid_kw > problem.import_kw - _IDLE_KW


def _at_export_limit(problem: Problem, plan: Plan) -> Slots:
    return -plan.grid_kw > problem.export_kw - _IDLE_KW


def _pool(problem: Problem, plan: Plan) -> Iterator[Reason]:
    slots = np.arange(problem.slots)
    promised = np.isin(slots, list(problem.committed_grid_kw))
    missed = np.isin(slots, [miss.index for miss in plan.shortfalls if miss.kind == "commitment"])
    yield Reason("keeping a promise to the pool", promised & ~missed)
    yield Reason("getting as close as possible to a promise to the pool", missed)
    yield Reason("adjusting the battery for a promise to the pool", plan.rules_lifted & ~promised)


def _cars(problem: Problem, plan: Plan) -> Iterator[Reason]:
    price, slots = problem.buy_price, np.arange(problem.slots)
    cars_kw = _cars_kw(problem, plan)
    charging = cars_kw > _IDLE_KW
    cheap, needed, under_way = charging.copy(), charging.copy(), np.zeros_like(charging)
    for car, power_kw in zip(problem.cars, plan.ev_kw, strict=True):
        on = power_kw > _IDLE_KW
        stay = (car.arrival_slot <= slots) & (slots < car.departure_slot)
        if not on.any() or not stay.any():
            continue
        spare = stay & (power_kw < car.max_kw - _IDLE_KW)
        usual_price = max(problem.mean_price, float(price[stay].mean()))
        had_choice = price < price[spare].max(initial=-np.inf) - _PRICE_STEP
        cheap &= ~on | (had_choice & (price < usual_price - _PRICE_STEP))
        needed &= ~on | (car.required_kwh > 0)
        under_way |= on | (_later(on) & _later(on[::-1])[::-1])
    sunny = charging & (cars_kw < -problem.net_load_kw - plan.curtailed_kw + _IDLE_KW)
    bought = charging & ~sunny & (plan.grid_kw > _IDLE_KW)
    held = _at_import_limit(problem, plan) | (dimmed_room_kw(problem, plan) < _IDLE_KW)
    yield Reason("charging the car from surplus sun", sunny)
    own = charging & (plan.grid_kw <= _IDLE_KW)
    yield Reason("charging the car without buying power", own, 0.3)
    yield Reason("charging the car while power is cheap", cheap & bought)
    yield Reason("charging the car as fast as the grid limit allows", bought & held, 0.1)
    yield Reason("charging the car for its departure", needed, 0.5)
    yield Reason("charging the car", charging, 0.8)
    yield Reason("charging the car, with pauses", under_way, 1.0)


def _curtailment(problem: Problem, plan: Plan) -> Iterator[Reason]:
    cut = plan.curtailed_kw > _IDLE_KW
    paid_to_buy = (problem.buy_price < 0) & (plan.grid_kw > -_IDLE_KW)
    negative = (sell_price(problem) < 0) & (plan.grid_kw < _IDLE_KW) | paid_to_buy
    capped = cut & _at_export_limit(problem, plan) & problem.curtailment
    clipped = cut & (plan.curtailed_kw < site_limits(problem).excess_kw + _IDLE_KW)
    yield Reason("cutting PV at the inverter's limit", clipped)
    yield Reason("cutting PV at a negative price", cut & negative & ~clipped)
    yield Reason("cutting PV at the feed-in limit", capped, 0.1)
    yield Reason("cutting PV that the home cannot use", cut & (plan.grid_kw < _IDLE_KW), 0.7)
    yield Reason("cutting PV", cut, 0.9)


def _limits(problem: Problem, plan: Plan) -> Iterator[Reason]:
    without_battery_kw = plan.grid_kw - plan.battery_kw
    yield Reason(
        "using the battery against the grid limit",
        (plan.battery_kw < -_IDLE_KW) & (without_battery_kw > problem.import_kw + _IDLE_KW),
    )
    yield Reason(
        "storing sun that exceeds the feed-in limit",
        (plan.battery_kw > _IDLE_KW) & (-without_battery_kw > problem.export_kw + _IDLE_KW),
        1.0 if problem.export_kw.max() <= 0 else 0.0,
    )


def _everyday(problem: Problem, plan: Plan) -> Iterator[Reason]:
    idle = (np.abs(plan.battery_kw) <= _IDLE_KW) & (_cars_kw(problem, plan) <= _IDLE_KW)
    buying, feeding = plan.grid_kw > _IDLE_KW, plan.grid_kw < -_IDLE_KW
    if problem.battery:
        yield from _battery(problem, plan, problem.battery)
    yield Reason("feeding in surplus sun", idle & feeding)
    yield Reason("buying what the home needs", idle & buying, 0.3)
    sunny = (problem.pv_kw > _IDLE_KW) & (problem.net_load_kw < _IDLE_KW)
    yield Reason(
        "running the home on the sun", sunny & ~buying & (plan.battery_kw > -_IDLE_KW), 0.7
    )
    yield Reason("nothing to steer: the grid balances the home", idle, 0.9)


def _battery(problem: Problem, plan: Plan, battery: Battery) -> Iterator[Reason]:
    price, selling = problem.buy_price, sell_price(problem)
    charging, discharging = plan.battery_kw > _IDLE_KW, plan.battery_kw < -_IDLE_KW
    buying, feeding = plan.grid_kw > _IDLE_KW, plan.grid_kw < -_IDLE_KW
    worth = np.where(feeding, selling, price)
    dearer_later = _highest_later(worth, discharging) > price + _PRICE_STEP
    cheap = dearer_later | (price < problem.mean_price - _PRICE_STEP) | (price < 0)
    saving = ~charging & ~discharging & buying
    saving &= plan.stored_kwh > battery.reserve_kwh + _EMPTY_KWH
    pays = selling > max(float(np.average(selling, weights=problem.hours)), 0) + _PRICE_STEP
    yield Reason("storing surplus sun", charging & ~buying)
    yield Reason("charging the battery while power is cheap", charging & buying & cheap)
    yield Reason("charging the battery for later", charging, 0.6)
    yield Reason("running the home on the battery", discharging & ~feeding)
    yield Reason("selling from the battery while the price is high", discharging & feeding & pays)
    yield Reason("feeding in from the battery", discharging & feeding, 0.6)
    yield Reason("saving the battery for dearer hours", saving & dearer_later)
    yield Reason("keeping the battery's charge for later", saving, 0.2)
    # The general ones, for hours in which the plan changes from slot to slot.
    own_use = ~(charging & buying) & ~(discharging & feeding)
    spending = own_use & ~charging & ~feeding & (discharging | saving)
    yield Reason("sharing the load between battery and grid", spending, 0.6)
    yield Reason("balancing sun and load with the battery", own_use & ~buying, 0.8)
    yield Reason("balancing the home with battery and grid", np.ones_like(charging), 1.5)


@dataclass(frozen=True)
class Stretch:
    """The slots `first_slot <= t < end_slot`."""

    first_slot: int
    end_slot: int
    reason: str


def stretches(problem: Problem, plan: Plan) -> list[Stretch]:
    """In order and without gaps. Brief changes merge under a more general reason."""
    found = reasons(problem, plan)
    vagueness_h = np.array(
        [np.where(each.holds, each.vagueness * problem.hours, np.inf) for each in found]
    )
    chosen = _cheapest_path(vagueness_h.T)
    edges = [0, *(np.flatnonzero(np.diff(chosen)) + 1).tolist(), problem.slots]
    return [Stretch(first, end, found[chosen[first]].text) for first, end in pairwise(edges)]


def _cheapest_path(costs: np.ndarray) -> list[int]:
    """One column for each row, at the least sum of costs and changes of column."""
    totals = [costs[0]]
    for row in costs[1:]:
        totals.append(row + np.minimum(totals[-1], totals[-1].min() + _STRETCH_COST_H))
    path = [int(totals[-1].argmin())]
    for total in reversed(totals[:-1]):
        stays = total[path[-1]] <= total.min() + _STRETCH_COST_H
        path.append(path[-1] if stays else int(total.argmin()))
    return path[::-1]
