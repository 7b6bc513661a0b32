"""Cuts a plan into a few stretches, each with a reason that is true in all its slots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from edge_agent.battery import Battery
from edge_agent.planning.prices import sell_price
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Mask
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Vector

IDLE_KW = 0.02
_EMPTY_KWH = 0.05
PRICE_STEP = 0.005
"""A smaller difference of price is no motive."""
# A further stretch must spare the reader this many hours of a reason that is one step vaguer.
_STRETCH_COST_H = 1.25


@dataclass(frozen=True)
class Reason:
    key: str
    """In the catalogue of texts."""
    holds: Mask
    vagueness: float = 0.0


def reasons(problem: Problem, plan: Plan) -> list[Reason]:
    """At least one holds in every slot. A more notable topic hides the ones after it."""
    kinds = dict.fromkeys(type(each) for each in problem.demands)
    topics = (_pool, *(kind.reasons for kind in kinds), _curtailment, _limits, _everyday)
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
    """How much more the loads and the battery could take under the operator's dimming."""
    if problem.dimmed_kw is None:
        return np.full(problem.slots, np.inf)
    surplus_kw = (-problem.net_load_kw - plan.curtailed_kw).clip(min=0)
    room_kw: Vector = problem.dimmed_kw + surplus_kw - plan.battery_kw - plan.controlled_kw
    return room_kw


def _highest_later(values: Vector, among: Mask) -> Vector:
    from_here = np.maximum.accumulate(np.where(among, values, -np.inf)[::-1])[::-1]
    return np.append(from_here[1:], -np.inf)


def _pool(problem: Problem, plan: Plan) -> Iterator[Reason]:
    slots = np.arange(problem.slots)
    promised = np.isin(slots, list(problem.committed_grid_kw))
    missed = np.isin(slots, [miss.index for miss in plan.shortfalls if miss.kind == "commitment"])
    yield Reason("reason.promise", promised & ~missed)
    yield Reason("reason.promise_missed", missed)
    yield Reason("reason.promise_ahead", plan.rules_lifted & ~promised)


def _curtailment(problem: Problem, plan: Plan) -> Iterator[Reason]:
    cut = plan.curtailed_kw > IDLE_KW
    paid_to_buy = (problem.buy_price < 0) & (plan.grid_kw > -IDLE_KW)
    negative = (sell_price(problem) < 0) & (plan.grid_kw < IDLE_KW) | paid_to_buy
    capped = cut & (-plan.grid_kw > problem.export_kw - IDLE_KW) & problem.curtailment
    clipped = cut & (plan.curtailed_kw < site_limits(problem).excess_kw + IDLE_KW)
    yield Reason("reason.cut_at_inverter", clipped)
    yield Reason("reason.cut_at_price", cut & negative & ~clipped)
    yield Reason("reason.cut_at_limit", capped, 0.1)
    yield Reason("reason.cut_unused", cut & (plan.grid_kw < IDLE_KW), 0.7)
    yield Reason("reason.cut", cut, 0.9)


def _limits(problem: Problem, plan: Plan) -> Iterator[Reason]:
    without_battery_kw = plan.grid_kw - plan.battery_kw
    yield Reason(
        "reason.against_limit",
        (plan.battery_kw < -IDLE_KW) & (without_battery_kw > problem.import_kw + IDLE_KW),
    )
    yield Reason(
        "reason.store_beyond_limit",
        (plan.battery_kw > IDLE_KW) & (-without_battery_kw > problem.export_kw + IDLE_KW),
        1.0 if problem.export_kw.max() <= 0 else 0.0,
    )


def _everyday(problem: Problem, plan: Plan) -> Iterator[Reason]:
    idle = (np.abs(plan.battery_kw) <= IDLE_KW) & (plan.controlled_kw <= IDLE_KW)
    buying, feeding = plan.grid_kw > IDLE_KW, plan.grid_kw < -IDLE_KW
    if problem.battery:
        yield from _battery(problem, plan, problem.battery)
    yield Reason("reason.feed_in", idle & feeding)
    yield Reason("reason.buy", idle & buying, 0.3)
    sunny = (problem.pv_kw > IDLE_KW) & (problem.net_load_kw < IDLE_KW)
    yield Reason("reason.on_sun", sunny & ~buying & (plan.battery_kw > -IDLE_KW), 0.7)
    yield Reason("reason.idle", idle, 0.9)


def _battery(problem: Problem, plan: Plan, battery: Battery) -> Iterator[Reason]:
    price, selling = problem.buy_price, sell_price(problem)
    charging, discharging = plan.battery_kw > IDLE_KW, plan.battery_kw < -IDLE_KW
    buying, feeding = plan.grid_kw > IDLE_KW, plan.grid_kw < -IDLE_KW
    worth = np.where(feeding, selling, price)
    dearer_later = _highest_later(worth, discharging) > price + PRICE_STEP
    cheap = dearer_later | (price < problem.mean_price - PRICE_STEP) | (price < 0)
    saving = ~charging & ~discharging & buying
    saving &= plan.stored_kwh > battery.reserve_kwh + _EMPTY_KWH
    pays = selling > max(float(np.average(selling, weights=problem.hours)), 0) + PRICE_STEP
    yield Reason("reason.store_sun", charging & ~buying)
    yield Reason("reason.store_cheap", charging & buying & cheap)
    yield Reason("reason.store", charging, 0.6)
    yield Reason("reason.on_battery", discharging & ~feeding)
    yield Reason("reason.sell_dear", discharging & feeding & pays)
    yield Reason("reason.sell", discharging & feeding, 0.6)
    yield Reason("reason.save_for_dear", saving & dearer_later)
    yield Reason("reason.save", saving, 0.2)
    # The general ones, for hours in which the plan changes from slot to slot.
    own_use = ~(charging & buying) & ~(discharging & feeding)
    spending = own_use & ~charging & ~feeding & (discharging | saving)
    yield Reason("reason.share", spending, 0.6)
    yield Reason("reason.balance_sun", own_use & ~buying, 0.8)
    yield Reason("reason.balance", np.ones_like(charging), 1.5)


@dataclass(frozen=True)
class Stretch:
    """The slots `first_slot <= t < end_slot`."""

    first_slot: int
    end_slot: int
    reason: Text


def stretches(problem: Problem, plan: Plan) -> list[Stretch]:
    """In order and without gaps. Brief changes merge under a more general reason."""
    found = reasons(problem, plan)
    vagueness_h = np.array(
        [np.where(each.holds, each.vagueness * problem.hours, np.inf) for each in found]
    )
    chosen = _cheapest_path(vagueness_h.T)
    edges = [0, *(np.flatnonzero(np.diff(chosen)) + 1).tolist(), problem.slots]
    return [Stretch(first, end, Text(found[chosen[first]].key)) for first, end in pairwise(edges)]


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
