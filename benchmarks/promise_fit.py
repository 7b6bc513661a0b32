"""Tries the pool's law on the days that `home-sim replay promise` never judges.

python -m benchmarks.promise_fit DATA_DIR

Choose the constants in pool_broker/offers/hold_probability.py by this, never on the judged days.
"""

import argparse
from pathlib import Path

from flex_protocol.fields import FIRM_LEVELS
from home_sim.replay.options import Options
from home_sim.replay.promise.days import episodes
from home_sim.replay.promise.episode import play
from home_sim.replay.promise.scores import Score, share_of_hindsight
from home_sim.replay.workers import run_all
from pool_broker.offers.hold_probability import LAW


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--homes", type=int, default=8)
    parser.add_argument("--days", type=int, default=105)
    arguments = parser.parse_args()
    jobs = episodes(Options(arguments.data), arguments.homes, arguments.days, fitting=True)
    trials = [trial for _, each in run_all("fit", play, jobs) for trial in each]
    print(LAW)
    for level in FIRM_LEVELS:
        firm = [trial for trial in trials if trial.level == level]
        if (score := Score.of(firm)) and (share := share_of_hindsight(firm)):
            print(f"at {level:.0%}: {score.held} of {score.sold} held, {share:.1%} of hindsight")


if __name__ == "__main__":
    main()
