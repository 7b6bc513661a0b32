"""A plan's flexibility, as the abstract offer that leaves the home."""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from edge_agent.flexibility.cost import flexibility_costs
from edge_agent.flexibility.probability import delivery_probabilities
from edge_agent.flexibility.slot_bounds import Bounds, flexibility_bounds
from edge_agent.flexibility.window_power import sustained_kw
from edge_agent.pool.deliverable import deliverable_spread
from edge_agent.pool.offer_inputs import OfferInputs
from edge_agent.timeseries.series import Vector
from flex_protocol.fields import SUSTAINED_SLOTS
from flex_protocol.home import Curve, Offer, Reach, SlotOffer, Sustained
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start

_COST_FRACTIONS = (0.0, 1 / 3, 2 / 3, 1.0)
# The probability falls steeply just before the bound.
_FRACTIONS = np.array([0.0, 1 / 3, 2 / 3, 0.8, 0.9, 1.0])
_SMALLEST_KW = 0.02
# Outlives one missed re-plan, and no more.
_VALIDITY = timedelta(minutes=35)
_NOTHING = Curve(power_kw=(0.0,), cost=(0.0,), probability=(1.0,))


def make_offer(
    inputs: OfferInputs,
    now: datetime,
    pause: Callable[[], None] = lambda: None,
    *,
    priced: bool = True,
) -> Offer:
    """From the next slot on: the running one is no longer for sale. Only a replay omits costs."""
    schedule, margins, error_cdf = inputs.schedule, inputs.margins, inputs.error_cdf
    problem, plan = schedule.problem, schedule.plan
    first = max((now - schedule.start) // SLOT + 1, 0)
    slots = range(first, min(problem.slots, first + SLOTS_PER_DAY))
    if not slots:
        return empty_offer(now)
    bounds = flexibility_bounds(problem, plan)
    pause()
    up_kw = (bounds.max_kw - margins.up_kw).clip(min=0)
    down_kw = (bounds.min_kw + margins.down_kw).clip(max=0)
    if reserve := inputs.reserve:
        up_kw = np.minimum(up_kw, sustained_kw(problem, plan, [1], 1, margins.up_kw, reserve)[0])
    for_sale = Bounds(up_kw, down_kw)
    up_cost = down_cost = np.zeros((len(slots), len(_COST_FRACTIONS)))
    if priced:
        costs = flexibility_costs(problem, plan, for_sale, _COST_FRACTIONS, slots)
        up_cost, down_cost = costs.positive, costs.negative
    pause()

    def curves(bound_kw: Vector, cost: Vector) -> list[Curve]:
        # (32) needs to know the sign, so the first point is a hair off zero.
        powers_kw = np.outer(bound_kw[slots], np.maximum(_FRACTIONS, 1e-9))
        probability = delivery_probabilities(bounds, powers_kw, error_cdf, slots)
        return list(map(_curve, np.abs(powers_kw), cost, probability))

    both = zip(curves(for_sale.max_kw, up_cost), curves(for_sale.min_kw, down_cost), strict=True)
    sustained, reach = _windows(inputs, slots, for_sale)
    return Offer(
        issued_at=now,
        expires_at=now + _VALIDITY,
        start=schedule.start + first * SLOT,
        slots=tuple(SlotOffer(up=up, down=down) for up, down in both),
        sustained=sustained,
        reach=reach,
    )


def _windows(
    inputs: OfferInputs, slots: range, alone: Bounds
) -> tuple[tuple[Sustained, ...], tuple[Reach, ...]]:
    schedule, margins = inputs.schedule, inputs.margins
    lengths = [length for length in SUSTAINED_SLOTS if length <= len(slots)]
    ups, downs = (
        sustained_kw(schedule.problem, schedule.plan, lengths, sign, margin_kw, inputs.reserve)
        if lengths
        else []
        for sign, margin_kw in ((1, margins.up_kw), (-1, margins.down_kw))
    )
    sustained, reach = [], []
    rows = zip([1, *lengths], [alone.max_kw, *ups], [-alone.min_kw, *downs], strict=True)
    for length, up_kw, down_kw in rows:
        firsts = slice(slots.start, slots.stop - length + 1)
        if length > 1:
            up, down = (kw[firsts].round(2).tolist() for kw in (up_kw, down_kw))
            sustained.append(Sustained(slots=length, up_kw=up, down_kw=down))
        if risk := inputs.risk:
            upward = deliverable_spread(schedule, risk, 1, length, up_kw, firsts)
            downward = deliverable_spread(schedule, risk, -1, length, down_kw, firsts)
            reach.append(Reach(slots=length, up=upward, down=downward))
    return tuple(sustained), tuple(reach)


def empty_offer(now: datetime) -> Offer:
    """Takes the last offer off the market."""
    return Offer(issued_at=now, expires_at=now + _VALIDITY, start=slot_start(now), slots=())


def _curve(power_kw: Vector, cost: Vector, probability: Vector) -> Curve:
    if power_kw[-1] < _SMALLEST_KW:
        return _NOTHING
    bound_kw = np.floor(power_kw[-1] * 1000) / 1000
    return Curve(
        power_kw=np.append(power_kw[:-1].round(2 if bound_kw > 0.2 else 3), bound_kw).tolist(),
        cost=np.interp(_FRACTIONS, _COST_FRACTIONS, cost).round(4).tolist(),
        probability=probability.round(3).tolist(),
    )
