"""Runs many random homes, and keeps each that fails as a scenario file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import tomli_w

from flex_support.errors import InputError
from home_sim.awkward.generator import CYCLE_S, awkward_home
from home_sim.bench import Bench, Check
from home_sim.replay.workers import run_all


@dataclass(frozen=True)
class Verdict:
    seed: int
    checks: Sequence[Check]
    file: Path | None = None

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


def survey(
    seeds: Sequence[int], folder: Path, cycle_s: float = CYCLE_S, keeps_all: bool = False
) -> list[Verdict]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); give another") from error
    work = partial(judge_seed, folder=folder, cycle_s=cycle_s, keeps_all=keeps_all)
    return run_all("homes", work, seeds)


def judge_seed(
    seed: int, folder: Path, cycle_s: float = CYCLE_S, keeps_all: bool = False
) -> Verdict:
    scenario = awkward_home(seed, cycle_s)
    with Bench(**scenario) as bench:
        verdict = Verdict(seed, bench.run().checks)
    if not verdict.failed and not keeps_all:
        return verdict
    path = folder / f"seed-{seed}.toml"
    findings = [f"# Failed: {check.name}: {check.detail!r}\n" for check in verdict.failed]
    try:
        path.write_text("".join(findings) + tomli_w.dumps(scenario), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); make room") from error
    return Verdict(seed, verdict.checks, path)


def tally(verdicts: Sequence[Verdict]) -> dict[str, tuple[int, int]]:
    """For each check, the homes that passed it and those in which it could have failed."""
    checks = [check for verdict in verdicts for check in verdict.checks]
    passed = Counter(check.name for check in checks if check.passed)
    return {name: (passed[name], n) for name, n in Counter(c.name for c in checks).items()}


def as_text(verdicts: Sequence[Verdict]) -> str:
    lines = [
        f"FAIL  {verdict.file}: {check.name}: {check.detail}"
        for verdict in verdicts
        for check in verdict.failed
    ]
    lines += [f"{held:>5} of {count:<5}{name}" for name, (held, count) in tally(verdicts).items()]
    passed = sum(not verdict.failed for verdict in verdicts)
    share = f"{100 * passed / len(verdicts):.1f} %"
    return "\n".join([*lines, f"{passed} of {len(verdicts)} simulated homes passed ({share})"])


def as_json(verdicts: Sequence[Verdict]) -> dict[str, object]:
    return {
        "homes": len(verdicts),
        "passed": sum(not verdict.failed for verdict in verdicts),
        "checks": {name: {"passed": held, "of": n} for name, (held, n) in tally(verdicts).items()},
        "failures": [
            {"seed": each.seed, "file": str(each.file), "checks": list(map(asdict, each.failed))}
            for each in verdicts
            if each.failed
        ],
    }
