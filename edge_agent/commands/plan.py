"""Plan the day in a JSON file, and show its flexibility."""

import argparse
import json
import math
import sys
import time
from dataclasses import asdict
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("day", type=Path, metavar="DAY.json", help="the day file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a .png, .svg or .pdf chart")
    parser.add_argument(
        "--time-limit",
        type=_seconds,
        default=30.0,
        metavar="SECONDS",
        help="settle for the best plan found in this time (default: 30)",
    )


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"give seconds above 0, such as 2.5, not {text!r}")
    return seconds


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.days.chart import draw_plan
    from edge_agent.days.file import load_day
    from edge_agent.days.summary import bill, summarise
    from edge_agent.flexibility.slot_bounds import flexibility_bounds
    from edge_agent.planning.explain.reasons import stretches
    from edge_agent.planning.explain.shortfalls import describe_shortfalls
    from edge_agent.planning.planner import PlanningError, make_plan
    from flex_support.charts import check_chart_path

    day = load_day(arguments.day)
    if arguments.plot:
        check_chart_path(arguments.plot)
    started = time.perf_counter()
    try:
        plan = make_plan(day.problem, time_limit_s=arguments.time_limit)
        bounds = flexibility_bounds(day.problem, plan)
    except PlanningError as error:
        mend = "try fewer slots or cars"
        print(f"edge-agent: {arguments.day}: {error}; {mend}", file=sys.stderr)
        return 1
    seconds = time.perf_counter() - started
    if arguments.plot:
        draw_plan(day, plan, bounds, arguments.plot)
    if not arguments.json:
        print(summarise(day, plan, bounds))
        return 0
    result = {
        "grid_kw": plan.grid_kw.tolist(),
        "battery_kw": plan.battery_kw.tolist(),
        "stored_kwh": plan.stored_kwh.tolist(),
        "ev_kw": [power_kw.tolist() for power_kw in plan.ev_kw],
        "curtailed_kw": plan.curtailed_kw.tolist(),
        "bill": bill(day.problem, plan),
        "objectives": plan.objectives,
        "flex_max_kw": bounds.max_kw.tolist(),
        "flex_min_kw": bounds.min_kw.tolist(),
        "shortfalls": [asdict(shortfall) for shortfall in plan.shortfalls],
        "shortfall_messages": describe_shortfalls(day.problem, plan, day.clock),
        "reasons": [
            asdict(stretch)
            | {
                "start": day.time_of(stretch.first_slot).isoformat(),
                "end": day.time_of(stretch.end_slot).isoformat(),
            }
            for stretch in stretches(day.problem, plan)
        ],
        "timed_out": plan.timed_out,
        "cost_proven": plan.cost_proven,
        "seconds": seconds,
    }
    print(json.dumps(result))
    return 0
