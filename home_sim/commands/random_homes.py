"""Run random awkward homes on the bench, and write each that fails as a scenario file."""

import argparse
import json
import re
from pathlib import Path

from flex_support.errors import InputError
from home_sim.commands.extra import require_sim_extra

_MAX_HOMES = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", default="1-10", help="such as 7, 1-300 or 3,5,10-12 (default: %(default)s)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("failed-homes"),
        metavar="DIR",
        help="where the scenario files go (default: %(default)s)",
    )
    parser.add_argument("--all", action="store_true", help="write those that pass too")
    parser.add_argument(
        "--cycle-s",
        type=float,
        default=5,
        help="the gateways' control cycle; 1 is their default, and slower here (default: 5)",
    )
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")


def run(arguments: argparse.Namespace) -> int:
    seeds = _read_seeds(arguments.seeds)
    if not 0.1 <= arguments.cycle_s <= 10:
        raise InputError("--cycle-s: give 0.1 to 10")
    require_sim_extra()
    from home_sim.awkward.survey import as_json, as_text, survey

    verdicts = survey(seeds, arguments.out, arguments.cycle_s, arguments.all)
    print(json.dumps(as_json(verdicts)) if arguments.json else as_text(verdicts))
    return 1 if any(verdict.failed for verdict in verdicts) else 0


def _read_seeds(text: str) -> list[int]:
    seeds: dict[int, None] = {}
    for part in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,18})(?:-([0-9]{1,18}))?\s*", part)
        if span is None or (last := int(span[2] or span[1])) < (first := int(span[1])):
            raise InputError("--seeds: give numbers and rising ranges, such as 3,5,10-12")
        if len(seeds) + last - first >= _MAX_HOMES:
            raise InputError(f"--seeds: give at most {_MAX_HOMES:,} in one run")
        seeds |= dict.fromkeys(range(first, last + 1))
    return list(seeds)
