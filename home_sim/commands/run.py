"""Run a scenario file on a virtual clock, and judge its expectations on the physics."""

from __future__ import annotations

import argparse
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from flex_support.charts import check_chart_path
from flex_support.errors import InputError
from flex_support.logs import LEVELS
from home_sim.commands.extra import require_sim_extra

if TYPE_CHECKING:
    from home_sim.bench import Bench, Result

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="FILE", help="the scenario, in TOML")
    parser.add_argument("--trace", type=Path, metavar="FILE.csv", help="write what really flowed")
    parser.add_argument("--junit", type=Path, metavar="FILE.xml", help="write the checks for CI")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the run")
    parser.add_argument("--log", type=Path, metavar="FILE", help="write the gateways' log")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep each home's site file, state and records"
    )
    parser.add_argument("--json", action="store_true", help="print the checks as JSON")


def run(arguments: argparse.Namespace) -> int:
    require_sim_extra()
    # Its idle threads would spin against the bench's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from home_sim.bench import Bench

    _check_outputs(arguments)
    level = LEVELS[arguments.log_level or "info"]
    with Bench.from_file(arguments.scenario, keep=arguments.keep, log_level=level) as bench:
        result = _run_with_bar(bench, shows_log=arguments.log_level is not None)
    kept = list(map(str, result.records)) if arguments.keep else []
    report = json.dumps(_as_json(result, kept)) if arguments.json else _as_text(result, kept)
    # A title must not cost the run its files on a terminal that lacks one of its letters.
    encoding = sys.stdout.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    for path, write in (
        (arguments.junit, result.write_junit),
        (arguments.trace, result.write_trace),
        (arguments.log, result.write_log),
        (arguments.plot, result.write_plot),
    ):
        if path:
            write(path)
    return 0 if result.passed else 1


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before minutes of work are done for them."""
    if arguments.plot:
        check_chart_path(arguments.plot)
    taken = {os.path.realpath(arguments.scenario): "the scenario"}
    for flag in ("trace", "junit", "log", "plot"):
        if (path := getattr(arguments, flag)) is None:
            continue
        if other := taken.get(os.path.realpath(path)):
            raise InputError(f"--{flag}: {path} is also {other}; give another path")
        taken[os.path.realpath(path)] = f"--{flag}"
        try:
            is_new = not path.exists()
            path.open("a").close()
            if is_new:
                path.unlink()
        except OSError as error:
            raise InputError(
                f"--{flag}: {path} cannot be written ({error.strerror}); give another path"
            ) from error


def _run_with_bar(bench: Bench, shows_log: bool) -> Result:
    from tqdm import tqdm

    total_s = (bench.end - bench.now).total_seconds()
    every_s = 0.1 if sys.stderr.isatty() else 5
    # In a file, the bar would stand in the middle of the log's lines.
    hides_bar, lines_shown = shows_log and not sys.stderr.isatty(), 0
    with tqdm(
        total=total_s, bar_format=_BAR, mininterval=every_s, miniters=1, disable=hides_bar
    ) as bar:

        def show(seconds: float) -> None:
            nonlocal lines_shown
            if shows_log and (lines := bench.log[lines_shown:]):
                bar.write("\n".join(lines), file=sys.stderr)
                lines_shown += len(lines)
            bar.set_description(f"{bench.now:%H:%M}", refresh=False)
            bar.update(min(seconds, total_s - bar.n))

        result = bench.run(show)
        show(0)
        return result


def _as_text(result: Result, kept: list[str]) -> str:
    lines = [
        f"{'pass' if check.passed else 'FAIL'}  {check.name}: {check.detail}"
        for check in result.checks
    ]
    failed = sum(not check.passed for check in result.checks)
    verdict = f"{failed} of {len(lines)} checks failed" if failed else "passed"
    took = f"in {result.seconds:.0f} s, {result.speed:.0f} times faster than real time"
    lines += [f"note  {caveat}" for caveat in result.caveats]
    lines += [f"note  flight record: {path}" for path in kept]
    if result.records and not kept:
        lines.append("note  flight records were saved; to keep them, give --keep DIR")
    return "\n".join([*lines, f"{result.title}: {verdict} on simulated devices, {took}"])


def _as_json(result: Result, kept: list[str]) -> dict[str, object]:
    return {
        "title": result.title,
        "passed": result.passed,
        "checks": [asdict(check) for check in result.checks],
        "caveats": list(result.caveats),
        "records": kept,
        "seconds": round(result.seconds, 2),
        "speed": round(result.speed, 1),
    }
