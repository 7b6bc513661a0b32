"""Shares the power among the controlled loads."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge_agent.control.actuator import Actuator
from edge_agent.control.goal import Claim, clamp
from edge_agent.control.grid_room import Draws, GridRoom
from edge_agent.control.reasons import Reason, because, reason_of


def explained(claim: Claim, has_plan: bool) -> Claim:
    """With a reason, which its planned power carries too."""
    usual = Reason.PLAN if has_plan else Reason.NO_PLAN
    reason = claim.reason or (Reason.URGENT if claim.urgent else usual)
    return replace(claim, planned_kw=because(claim.planned_kw, reason), reason=reason)


def with_sun(
    now_s: float,
    claims: Mapping[str, Claim],
    actuators: Mapping[str, Actuator],
    surplus_kw: float,
    battery_kw: float,
) -> dict[str, Claim]:
    """Hands out the surplus as measured, of which the battery claims `battery_kw`."""
    lack = reason_of(surplus_kw, Reason.NO_SUN)
    surplus_kw -= sum(claim.planned_kw for claim in claims.values())
    sunned = dict(claims)
    for name in sorted(claims, key=lambda name: claims[name].sun != "only"):
        claim, actuator = claims[name], actuators[name]
        power_kw = claim.planned_kw + surplus_kw - (0.0 if claim.sun == "only" else battery_kw)
        if claim.sun and actuator.has_sun(now_s, power_kw):
            sun_kw = because(min(power_kw, actuator.full_kw), Reason.SUN)
            power_kw = max(claim.planned_kw, sun_kw, because(actuator.least_kw, Reason.SUN_DIP))
            surplus_kw -= power_kw - claim.planned_kw
            sunned[name] = replace(claim, planned_kw=power_kw)
        elif claim.sun == "only" and not claim.planned_kw:
            sunned[name] = replace(claim, planned_kw=because(0.0, lack))
    return sunned


def wanted_powers(
    claims: Mapping[str, Claim], actuators: Mapping[str, Actuator], low_kw: float, high_kw: float
) -> dict[str, float]:
    """The planned powers, moved until their sum lies in a range. An urgent load does not yield."""
    wanted = {
        name: because(actuators[name].full_kw, claim.reason or Reason.URGENT)
        if claim.urgent
        else claim.planned_kw
        for name, claim in claims.items()
    }
    # Loads that already run go first, to spare the others a start.
    for name in sorted(claims, key=lambda name: -wanted[name]):
        total_kw = sum(wanted.values())
        bound_kw = clamp(total_kw, low_kw, high_kw)
        move_kw = bound_kw - total_kw
        if claims[name].urgent or abs(move_kw) < 0.05:
            continue
        actuator = actuators[name]
        power_kw = min(clamp(wanted[name] + move_kw, *claims[name].range_kw), actuator.max_kw)
        if 0 < power_kw < actuator.min_kw:
            # Overshoot across the gap: the battery has room in that direction.
            overshoot_kw = actuator.min_kw if move_kw > 0 else 0.0
            if low_kw <= total_kw - wanted[name] + overshoot_kw <= high_kw:
                power_kw = overshoot_kw
        has_moved = (power_kw - wanted[name]) * move_kw > 0
        wanted[name] = because(power_kw, bound_kw if has_moved else wanted[name])
    return wanted


def offer_within(
    now_s: float, wanted_kw: Mapping[Actuator, float], idle: Draws, room: GridRoom
) -> None:
    """The first load has first claim, but takes nothing until the others have really let go."""
    taken_a = dict(idle)
    for actuator, power_kw in wanted_kw.items():
        claimed_a = room.load_ceiling_a(actuator, taken_a)
        present = {each: each.possible_a for each in wanted_kw if each is not actuator}
        free_a = room.load_ceiling_a(actuator, {**idle, **present})
        free_a = because(max(free_a, actuator.current_a), free_a)
        actuator.grant(now_s, power_kw, min(claimed_a, free_a))
        claim_a = min(claimed_a, power_kw / actuator.kw_per_amp)
        could_start = claim_a >= actuator.min_current_a
        taken_a[actuator] = max(actuator.possible_a, claim_a if could_start else 0.0)


def offer_blind(now_s: float, wanted_kw: Mapping[Actuator, float], budget_kw: float | None) -> None:
    """Without the meter, no load gets more than its safe current."""
    left_kw = math.inf if budget_kw is None else budget_kw
    for actuator, power_kw in wanted_kw.items():
        safe_a = because(actuator.safe_current_a, Reason.NO_METER)
        dimmed_a = because(left_kw / actuator.kw_per_amp, Reason.DIMMING)
        actuator.grant(now_s, power_kw, min(safe_a, dimmed_a))
        left_kw -= actuator.possible_a * actuator.kw_per_amp
