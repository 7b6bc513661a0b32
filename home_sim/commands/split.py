"""Split a constant power among homes, one for each day file, as a pool would."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from flex_support.errors import InputError

if TYPE_CHECKING:
    from edge_agent.planning.problem import Problem
    from home_sim.pooled_days import Deal

# Spelt out, because importing the protocol would slow every --help. A test keeps them complete.
POLICIES = "equal, proportional, cost, probability, fair, paper-cost, paper-probability"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("days", nargs="+", type=Path, metavar="DAY.json", help="one for each home")
    parser.add_argument("--start-slot", type=int, required=True, metavar="N", help="counted from 0")
    parser.add_argument("--slots", type=int, required=True, metavar="N", help="the window's length")
    parser.add_argument(
        "--power-kw", type=float, required=True, metavar="P", help="positive lowers the grid power"
    )
    parser.add_argument(
        "--policy", default="equal", metavar="NAME", help=f"{POLICIES} (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from home_sim.pooled_days import PooledDays

    _check(arguments)
    first, slots, power_kw = arguments.start_slot, arguments.slots, round(arguments.power_kw, 3)
    pool = PooledDays(_problems(arguments.days, first + slots))
    largest = pool.largest(first, slots, 1 if power_kw > 0 else -1)
    available_kw = largest.answer.available_kw[0] if largest.answer.status == "accepted" else 0.0
    deal = pool.sell(first, slots, power_kw, arguments.policy, largest)
    shares_kw = {home: deal.shares_kw(home) for home in pool.plans}
    if not arguments.json:
        print(_summary(arguments, deal, available_kw, shares_kw))
        return 0
    is_accepted = deal.answer.status == "accepted"
    result = {
        "status": deal.answer.status,
        "available_kw": available_kw,
        "baseline_kw": {home: plan.grid_kw.tolist() for home, plan in pool.plans.items()},
        "shares_kw": shares_kw,
        "cost": deal.answer.cost if is_accepted else None,
        "rebound_kwh": deal.answer.rebound_kwh if is_accepted else None,
    }
    print(json.dumps(result))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    from flex_protocol.fields import MAX_POOL_KW
    from flex_protocol.slots import SLOTS_PER_DAY

    if arguments.policy not in POLICIES.split(", "):
        raise InputError(f"--policy: {arguments.policy!r} is unknown; give one of {POLICIES}")
    if not 0.001 <= abs(arguments.power_kw) <= MAX_POOL_KW:
        raise InputError(f"--power-kw: give 0.001 to {MAX_POOL_KW:,.0f}, of either sign")
    if arguments.start_slot < 0:
        raise InputError("--start-slot: give 0 or more")
    if arguments.slots < 1:
        raise InputError("--slots: give 1 or more")
    if arguments.start_slot + arguments.slots > SLOTS_PER_DAY:
        raise InputError(
            f"--start-slot and --slots: homes offer {SLOTS_PER_DAY} slots; end the window earlier"
        )


def _problems(paths: list[Path], end: int) -> "dict[str, Problem]":
    from edge_agent.days.file import load_day
    from flex_protocol.slots import SLOT

    problems = {}
    for path in paths:
        day = load_day(path)
        if path.stem in problems:
            raise InputError(f"{path}: another file is also named {path.stem}; rename one")
        if day.slot != SLOT:
            raise InputError(f"{path}: slot_minutes: a pool trades quarter-hours; give 15")
        if day.problem.slots < end:
            raise InputError(
                f"{path}: pv_kw: has {day.problem.slots} slots, and the window needs {end}; "
                "lower --start-slot or --slots"
            )
        problems[path.stem] = day.problem
    return problems


def _summary(
    arguments: argparse.Namespace, deal: "Deal", available_kw: float, shares: dict[str, list[float]]
) -> str:
    first, answer = arguments.start_slot, deal.answer
    lines = [
        f"{answer.status.capitalize()}: {arguments.power_kw:g} kW in slots {first} to "
        f"{first + arguments.slots - 1}, policy {arguments.policy}.",
        f"The homes can hold up to {available_kw:.3f} kW in this window.",
    ]
    if answer.status == "accepted":
        width = max(map(len, [*shares, "home"]))
        lines += [f"It costs them {answer.cost or 0:.2f}.", ""]
        lines.append(f"{'home':<{width}}  mean kW  least kW  most kW")
        for home, kw in shares.items():
            least, most = min(kw, key=abs), max(kw, key=abs)
            lines.append(f"{home:<{width}}{sum(kw) / len(kw):9.2f}{least:10.2f}{most:9.2f}")
    return "\n".join(lines)
