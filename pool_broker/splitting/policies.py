"""Splits by the offers' curves alone: the policies, for a slot and for a window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flex_protocol.fields import Policy
from pool_broker.offers.slot_room import SlotRoom
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.paper_heap import STEP_W, in_portions
from pool_broker.splitting.water_filling import LevelCurves, even, fill
from pool_broker.units import Floats, Ints

_MOST_PORTIONS = 5000
_RISK_PRICES = (1e-3, 1e5)
_HALVINGS = 12


@dataclass(frozen=True)
class Aim:
    policy: Policy
    head_start_w: Floats | float = 0.0
    """For `fair`: each home's past burden, as a power over this request's slots."""
    min_probability: float | None = None
    risk_price: float = 0.0


def level_curves(homes: SlotRoom, aim: Aim) -> LevelCurves:
    """The next watt goes to the home on the lowest level."""
    match aim.policy:
        case "equal":
            return even(homes.bound_w)
        case "fair":
            return even(homes.bound_w, aim.head_start_w)
        case "proportional":
            points_w = even(homes.bound_w).points_w
            return LevelCurves.through(points_w, np.sign(points_w))
        case "paper-cost":
            return LevelCurves.through(homes.power_w, _paper_burdens(homes, aim.policy))
        case "paper-probability":
            return LevelCurves.through(homes.power_w, 1 + _paper_burdens(homes, aim.policy))
        case "cost":
            slopes = homes.slopes(homes.cost + aim.risk_price * homes.risk)
        case "probability":
            slopes = homes.slopes(homes.risk)
    # Rounded, so that the noise of packing does not break a tie.
    slopes = slopes.round(10)
    return LevelCurves(homes.power_w, slopes, slopes)


def split(total_w: int, homes: SlotRoom, aim: Aim, least_w: Ints, most_w: Ints) -> Ints:
    """One slot's shares, as far as the limits allow. Powers are magnitudes."""
    portions = (total_w - least_w.sum()) // STEP_W + len(least_w)
    if aim.policy.startswith("paper-") and portions <= _MOST_PORTIONS:
        burdens = _paper_burdens(homes, aim.policy)
        return in_portions(homes.power_w, burdens, total_w, least_w, most_w)
    return fill(level_curves(homes, aim), total_w, least_w, most_w)


def split_window(total_w: Ints, table: WindowTable, aim: Aim, least_w: Ints, most_w: Ints) -> Ints:
    """Slot by slot. For `min_probability`, risk gets the lowest price that reaches it."""

    def at(risk_price: float) -> Ints:
        shares_w, priced = least_w.copy(), replace(aim, risk_price=risk_price)
        for t in np.flatnonzero(total_w > least_w.sum(axis=0)).tolist():
            homes = table.room(t)
            shares_w[:, t] = split(int(total_w[t]), homes, priced, least_w[:, t], most_w[:, t])
        return shares_w

    def is_safe(shares_w: Ints) -> bool:
        return figures(table, shares_w)[1] >= (aim.min_probability or 0)

    risky_w = at(0.0)
    if not aim.min_probability or aim.policy != "cost" or is_safe(risky_w):
        return risky_w
    low, high = _RISK_PRICES
    if not is_safe(safe_w := at(high)):
        return safe_w
    for _ in range(_HALVINGS):
        if is_safe(shares_w := at(price := math.sqrt(low * high))):
            high, safe_w = price, shares_w
        else:
            low, risky_w = price, shares_w
    # Whole segments change hands at that price, and the cheapest split lies part of the way.
    for _ in range(_HALVINGS):
        both_w = (safe_w + risky_w).cumsum(axis=0) // 2
        if is_safe(middle_w := np.diff(both_w, axis=0, prepend=0)):
            safe_w = middle_w
        else:
            risky_w = middle_w
    return safe_w


def figures(table: WindowTable, shares_w: Ints) -> tuple[Floats, float]:
    """Equations (35), by home, and (36), over every slot in which a home has a share."""
    costs, probability = np.zeros(len(shares_w)), 1.0
    for slot in np.flatnonzero(shares_w.any(axis=0)).tolist():
        homes = table.room(slot)
        costs += homes.cost_at(shares_w[:, slot])
        probability *= float(homes.probability_at(shares_w[:, slot]).prod())
    return costs, probability


def _paper_burdens(homes: SlotRoom, policy: Policy) -> Floats:
    return homes.cost - homes.cost[0] if policy == "paper-cost" else -homes.probability
