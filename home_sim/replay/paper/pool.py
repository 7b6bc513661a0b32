"""Planned days as the members of one pool, and the range of flexibility that they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.flexibility.probability import ErrorCdf
from edge_agent.flexibility.slot_bounds import Bounds, flexibility_bounds
from edge_agent.planning.problem import Plan, Problem
from edge_agent.pool.forecast_risk import Margins
from edge_agent.pool.offer_inputs import OfferInputs
from edge_agent.pool.offers import make_offer
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT
from home_sim.replay.paper.ruled_bounds import bounds_under_rules
from pool_broker.offers.book import MAX_HOME_KW
from pool_broker.offers.packed_offer import PackedOffer, pack
from pool_broker.units import to_w

FIRST_SLOT = 40
"""The paper's requests begin at "time 10", which is read as 10:00."""
# Days are aligned by local time, so any midnight will do.
_MIDNIGHT = datetime(2030, 1, 1, tzinfo=UTC)
START = _MIDNIGHT + FIRST_SLOT * SLOT


@dataclass(frozen=True)
class Member:
    problem: Problem
    plan: Plan
    lifted: Bounds
    ruled: Bounds
    packed_offer: PackedOffer


@dataclass(frozen=True)
class Range:
    """Sums over the pool, by slot."""

    grid_kw: Vector
    battery_kw: Vector
    cars_kw: Vector
    pv_kw: Vector
    lifted: Bounds
    ruled: Bounds

    @property
    def left_pct(self) -> dict[str, float]:
        """What the rules leave: of the range as a mean over slots, and of each side's sum."""
        ruled, lifted = self.ruled, self.lifted
        shares = (ruled.max_kw - ruled.min_kw) / (lifted.max_kw - lifted.min_kw)
        return {
            "range": 100 * float(shares.mean()),
            "positive": 100 * float(ruled.max_kw.sum() / lifted.max_kw.sum()),
            "negative": 100 * float(ruled.min_kw.sum() / lifted.min_kw.sum()),
        }


def join_pool(problem: Problem, plan: Plan, error_cdf: ErrorCdf) -> Member:
    """As in the paper, the home offers up to its bounds and keeps no margin."""
    nothing = np.zeros(problem.slots)
    inputs = OfferInputs(
        Schedule(_MIDNIGHT, problem, plan, ()), Margins(nothing, nothing), error_cdf
    )
    offer = make_offer(inputs, START - timedelta(minutes=1), lambda: None)
    lifted = flexibility_bounds(problem, plan)
    ruled = bounds_under_rules(problem, plan, lifted)
    return Member(problem, plan, lifted, ruled, pack(offer, to_w(MAX_HOME_KW)))


def pool_range(members: Sequence[Member]) -> Range:
    def total(rows: Sequence[Vector]) -> Vector:
        return sum(rows, np.zeros(members[0].problem.slots))

    def summed(bounds: Sequence[Bounds]) -> Bounds:
        return Bounds(total([b.max_kw for b in bounds]), total([b.min_kw for b in bounds]))

    return Range(
        total([each.plan.grid_kw for each in members]),
        total([each.plan.battery_kw for each in members]),
        total([kw for each in members for kw in each.plan.ev_kw]),
        total([each.problem.pv_kw for each in members]),
        summed([each.lifted for each in members]),
        summed([each.ruled for each in members]),
    )
