"""The share of random awkward homes that pass the judge, in all and by what the homes have.

Usage: python -m benchmarks.awkward_homes [--first 1001] [--homes 300] [--out failed-homes]
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from home_sim.awkward.generator import awkward_home
from home_sim.awkward.survey import as_text, survey

REPORTED_FROM = 1001
"""Lower seeds are for development, so that nothing is tuned on those that are reported."""


def traits_of(seed: int) -> Iterator[str]:
    scenario = awkward_home(seed)
    setup = scenario["setup"]
    yield f"wallboxes: {len(setup['wallboxes'])}"
    yield f"battery: {'yes' if setup['battery'] else 'no'}"
    yield f"start: {scenario['start'][11:16]}"
    yield from {f"car: {key}" for car in setup["cars"] for key in car}
    yield from (f"battery: {key}" for key in setup.get("battery_model", {}))
    yield from (f"setup: {key}" for key in ("dongles", "phase_switching") if key in setup)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=REPORTED_FROM)
    parser.add_argument("--homes", type=int, default=300)
    parser.add_argument("--out", type=Path, default=Path("failed-homes"))
    arguments = parser.parse_args()
    verdicts = survey(range(arguments.first, arguments.first + arguments.homes), arguments.out)
    print(as_text(verdicts), end="\n\n")
    homes = Counter(trait for each in verdicts for trait in traits_of(each.seed))
    passed = Counter(
        trait for each in verdicts if not each.failed for trait in traits_of(each.seed)
    )
    for trait, count in sorted(homes.items()):
        print(f"{passed[trait]:>5} of {count:<5}{trait}")


if __name__ == "__main__":
    main()
