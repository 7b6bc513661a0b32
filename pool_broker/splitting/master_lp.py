"""The master LP: a mix of each home's options that adds up to the largest part of a profile.

A policy enters it as a price on each step of a share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from flex_protocol.slots import SLOT_HOURS
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.policies import Aim, level_curves
from pool_broker.units import W_PER_KW, Floats, Ints

REWARD = 1000.0
"""Per kWh sold. Far above any cost, so that power comes first and the policy second."""
_SECONDS = 5.0
_W_PER_KWH = W_PER_KW / SLOT_HOURS
_DEAREST = 50.0
_TIE_BREAK = 1e-3
_MOVING = 0.02


@dataclass(frozen=True)
class Column:
    home: int
    share_w: Ints
    cost: float
    rebound_kwh: float = 0.0


@dataclass(frozen=True)
class Steps:
    """Each share is a sum of steps. The arrays go by home, slot and step."""

    width_w: Floats
    price: Floats
    """Per kWh."""
    risk: Floats
    """Per kWh."""


@dataclass(frozen=True)
class Mix:
    shares_w: Floats
    weights: Floats
    """By column."""
    sold_kwh: float
    is_whole: bool
    burden: float
    """What the policy minimises."""
    prices: Floats
    """Per kWh, by slot."""
    own_prices: Floats
    """The same by home, less what its share weighs under the policy."""
    surplus: Floats
    """By home: an option must earn more than this to improve the mix."""


def best_mix(
    profile_w: Ints, columns: Sequence[Column], steps: Steps, cost_weight: float, most_risk: float
) -> Mix | None:
    """In kWh a slot. Rows: the slots, each home's slots, the homes, the risk."""
    homes, slots, _ = steps.width_w.shape
    kwh = SLOT_HOURS / W_PER_KW
    first_home, risk_row = slots + homes * slots, slots + homes * slots + homes
    whole_kwh, each_slot = profile_w.sum() * kwh, np.arange(slots)
    home, slot, _ = used = np.nonzero(steps.width_w > 0)
    ones = np.ones(len(home))
    rows = [each_slot, np.c_[slot, slots + home * slots + slot, risk_row + 0 * slot].ravel()]
    values = [-profile_w / profile_w.sum(), np.c_[ones, -ones, steps.risk[used]].ravel()]
    for column in columns:
        rows.append(np.r_[slots + column.home * slots + each_slot, first_home + column.home])
        values.append(np.r_[column.share_w * kwh, 1.0])
    lengths = [0, slots, *[3] * len(home), *[slots + 1] * len(columns)]
    costs = np.r_[-REWARD, steps.price[used], [cost_weight * each.cost for each in columns]]

    lp: Any = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(costs), risk_row + 1
    lp.col_cost_, lp.col_lower_ = costs, np.zeros(len(costs))
    lp.col_upper_ = np.r_[whole_kwh, steps.width_w[used] * kwh, np.full(len(columns), np.inf)]
    lp.row_lower_ = np.r_[np.zeros(first_home), np.full(homes + 1, -np.inf)]
    lp.row_upper_ = np.r_[np.zeros(first_home), np.ones(homes), most_risk]
    lp.a_matrix_.start_ = np.cumsum(lengths)
    lp.a_matrix_.index_, lp.a_matrix_.value_ = np.concatenate(rows), np.concatenate(values)
    if (solution := _solve(lp)) is None:
        return None
    x, duals = np.array(solution.col_value), np.array(solution.row_dual)
    shares_w = np.zeros((homes, slots))
    np.add.at(shares_w, (home, slot), x[1 : 1 + len(home)].clip(min=0) / kwh)
    return Mix(
        shares_w,
        weights=x[1 + len(home) :],
        sold_kwh=float(x[0]),
        is_whole=bool(x[0] >= whole_kwh - 1e-6),
        burden=float(costs[1:] @ x[1:]),
        prices=duals[:slots],
        own_prices=duals[slots:first_home].reshape(homes, slots),
        surplus=-duals[first_home:risk_row],
    )


def _solve(lp: Any) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in (("output_flag", False), ("threads", 1), ("time_limit", _SECONDS)):
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getSolution() if is_solved else None


def policy_steps(table: WindowTable, aim: Aim) -> Steps:
    """The costs of `cost` are not in the steps: they come with the options."""
    widths, levels, risks = [], [], []
    for slot in range(table.bound_w.shape[1]):
        homes = table.room(slot)
        offered_w = homes.power_w.clip(0, table.bound_w[:, slot])
        halves_w = (offered_w[:-1] + offered_w[1:]) / 2
        points_w = np.sort(np.concatenate([offered_w, halves_w]), axis=0)
        middles_w = (points_w[:-1] + points_w[1:]) / 2
        curves = level_curves(homes, Aim("equal") if aim.policy == "cost" else aim)
        low, high = curves.low, curves.high
        if len(low) == 1:
            levels.append(low + (high - low) * middles_w / curves.points_w[1].clip(min=1))
        else:
            quarters = [0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high]
            levels.append(np.stack(quarters, axis=1).reshape(middles_w.shape))
        widths.append(np.diff(points_w, axis=0))
        risks.append(homes.slopes(homes.risk).repeat(2, axis=0).clip(min=0) * _W_PER_KWH)
    width_w, level, risk = (np.transpose(each, (2, 0, 1)) for each in (widths, levels, risks))
    spread = _TIE_BREAK * _scaled(width_w.cumsum(axis=2) - width_w / 2)
    if aim.policy == "cost":
        return Steps(width_w, spread, risk)
    price = risk.clip(max=_DEAREST) if aim.policy == "probability" else _scaled(level)
    return Steps(width_w, price + spread, risk)


def mending_steps(steps: Steps, held_w: Ints, limit_w: Ints) -> Steps:
    """Every change of a share may be declined again, so each has a price."""
    right_w = steps.width_w.cumsum(axis=2)
    left_w, held, limit = right_w - steps.width_w, held_w[..., None], limit_w[..., None]
    below_w = np.minimum(right_w, held) - np.minimum(left_w, held)
    above_w = right_w.clip(held, limit) - left_w.clip(held, limit)
    return Steps(
        np.concatenate([below_w, above_w], axis=2),
        np.concatenate([steps.price - _MOVING, steps.price + _MOVING], axis=2),
        np.concatenate([steps.risk, steps.risk], axis=2),
    )


def _scaled(values: Floats) -> Floats:
    return values / max(float(np.abs(values).max(initial=0)), 1e-9)
