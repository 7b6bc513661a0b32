"""Cost and probability of constant requests by policy: the paper's figure 8."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.flexibility.window_check import Window, WindowLp
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.timeseries.series import Vector
from flex_protocol.fields import Policy
from home_sim.replay.paper.pool import FIRST_SLOT, START, Member
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.policies import Aim, figures, split_window
from pool_broker.units import W_PER_KW, Ints

POLICIES: dict[Policy, str] = {
    "equal": "EQUAL",
    "proportional": "PROP",
    "paper-cost": "COST",
    "paper-probability": "POPT",
    "cost": "marginal cost",
    "probability": "marginal probability",
}
DURATIONS = (1, 2, 4, 8, 12, 16)
"""In slots."""
EXAMPLE_SLOTS = 8
_LEVELS = 10


@dataclass(frozen=True)
class Surface:
    """By power and duration; NaN where the pool cannot hold the request."""

    cost: Vector
    probability: Vector


@dataclass(frozen=True)
class Example:
    cost: float
    probability: float
    window_cost: float | None
    """From each home's model over the whole window. None if one cannot hold its shares."""


def sustained_kw(offers: Sequence[PackedOffer], slots: int, sign: int) -> float:
    return sign * float(_table(offers, slots, sign).firm_w.sum(axis=0).min()) / W_PER_KW


def power_levels_kw(offers: Sequence[PackedOffer]) -> Vector:
    """Evenly spaced on both sides of zero, within what the pool can give for one slot."""
    down_kw, up_kw = (sustained_kw(offers, 1, sign) for sign in (-1, 1))
    levels_kw = (np.arange(-_LEVELS, _LEVELS) + 0.5) * max(up_kw, -down_kw) / _LEVELS
    return np.asarray(levels_kw[(down_kw <= levels_kw) & (levels_kw <= up_kw)])


def surface(job: tuple[Sequence[PackedOffer], Policy]) -> Surface:
    offers, policy = job
    levels_kw = power_levels_kw(offers)
    cost, probability = np.full((2, len(levels_kw), len(DURATIONS)), np.nan)
    for column, slots in enumerate(DURATIONS):
        tables = {sign: _table(offers, slots, sign) for sign in (-1, 1)}
        for row, power_kw in enumerate(levels_kw):
            table = tables[1 if power_kw > 0 else -1]
            if abs(power_kw) * W_PER_KW <= table.firm_w.sum(axis=0).min():
                costs, probability[row, column] = figures(table, _split(table, power_kw, policy))
                cost[row, column] = costs.sum()
    return Surface(cost, probability)


def examples(members: Sequence[Member], power_kw: float) -> dict[Policy, Example]:
    """One positive request, also priced as a whole, since the offers price each slot alone."""
    table = _table([each.packed_offer for each in members], EXAMPLE_SLOTS, 1)
    models = [_window_lp(each, w) for each, w in zip(members, table.bound_w, strict=True)]
    found = {}
    for policy in POLICIES:
        shares_w = _split(table, power_kw, policy)
        costs, probability = figures(table, shares_w)
        values = [lp.value(w / W_PER_KW) for lp, w in zip(models, shares_w, strict=True) if w.any()]
        window_cost = sum(each.cost for each in values if each) if all(values) else None
        found[policy] = Example(float(costs.sum()), probability, window_cost)
    return found


def _table(offers: Sequence[PackedOffer], slots: int, sign: int) -> WindowTable:
    return WindowTable(offers, START, np.full(slots, sign))


def _split(table: WindowTable, power_kw: float, policy: Policy) -> Ints:
    """The pool's first split, within what each home says it can sustain."""
    total_w = np.full(table.firm_w.shape[1], int(abs(power_kw) * W_PER_KW))
    return split_window(total_w, table, Aim(policy), 0 * table.firm_w, table.firm_w)


def _window_lp(member: Member, most_w: Ints) -> WindowLp:
    slots = FIRST_SLOT + np.arange(len(most_w))
    problem = as_achieved(member.problem, member.plan)
    return WindowLp(Window(problem, slots, member.plan.grid_kw[slots], most_w / W_PER_KW))
