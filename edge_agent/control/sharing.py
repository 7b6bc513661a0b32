"""Shares the power among the cars."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge_agent.control.goal import CarGoal, clamp
from edge_agent.control.grid_room import Draws, GridRoom
from edge_agent.loads.car.charger import Charger


def with_sun(
    now_s: float,
    goals: Mapping[str, CarGoal],
    chargers: Mapping[str, Charger],
    surplus_kw: float,
    battery_kw: float,
) -> dict[str, CarGoal]:
    """Hands out the surplus as measured, of which the battery claims `battery_kw`."""
    surplus_kw -= sum(goal.planned_kw for goal in goals.values())
    sunned = dict(goals)
    for name in sorted(goals, key=lambda name: goals[name].sun != "only"):
        goal, charger = goals[name], chargers[name]
        power_kw = goal.planned_kw + surplus_kw - (0.0 if goal.sun == "only" else battery_kw)
        if goal.sun and charger.has_sun(now_s, power_kw):
            power_kw = max(min(power_kw, charger.full_kw), charger.least_kw, goal.planned_kw)
            surplus_kw -= power_kw - goal.planned_kw
            sunned[name] = replace(goal, planned_kw=power_kw)
    return sunned


def wanted_powers(
    goals: Mapping[str, CarGoal], chargers: Mapping[str, Charger], low_kw: float, high_kw: float
) -> dict[str, float]:
    """The planned powers, moved until their sum lies in a range. An urgent car does not yield."""
    wanted = {
        name: chargers[name].full_kw if goal.urgent else goal.planned_kw
        for name, goal in goals.items()
    }
    # Cars that already charge go first, to spare the others a start.
    for name in sorted(goals, key=lambda name: -wanted[name]):
        total_kw = sum(wanted.values())
        move_kw = clamp(total_kw, low_kw, high_kw) - total_kw
        if goals[name].urgent or abs(move_kw) < 0.05:
            continue
        charger = chargers[name]
        power_kw = clamp(wanted[name] + move_kw, 0.0, charger.max_kw)
        if 0 < power_kw < charger.min_kw:
            # Overshoot across the gap: the battery has room in that direction.
            overshoot_kw = charger.min_kw if move_kw > 0 else 0.0
            if low_kw <= total_kw - wanted[name] + overshoot_kw <= high_kw:
                power_kw = overshoot_kw
        wanted[name] = power_kw
    return wanted


def offer_within(
    now_s: float, wanted_kw: Mapping[Charger, float], idle: Draws, room: GridRoom
) -> None:
    """The first car has first claim, but takes nothing until the others have really let go."""
    claims = dict(idle)
    for charger, power_kw in wanted_kw.items():
        claimed_a = room.car_ceiling_a(charger, claims)
        present = {each: each.possible_a for each in wanted_kw if each is not charger}
        free_a = room.car_ceiling_a(charger, {**idle, **present})
        charger.offer(now_s, power_kw, min(claimed_a, max(free_a, charger.current_a)))
        claim_a = min(claimed_a, power_kw / charger.kw_per_amp)
        could_start = claim_a >= charger.wallbox.min_current_a
        claims[charger] = max(charger.possible_a, claim_a if could_start else 0.0)


def offer_blind(now_s: float, wanted_kw: Mapping[Charger, float], budget_kw: float | None) -> None:
    """Without the meter, no car gets more than its safe current."""
    left_kw = math.inf if budget_kw is None else budget_kw
    for charger, power_kw in wanted_kw.items():
        ceiling_a = min(charger.wallbox.safe_current_a, left_kw / charger.kw_per_amp)
        charger.offer(now_s, power_kw, ceiling_a)
        left_kw -= charger.possible_a * charger.kw_per_amp
