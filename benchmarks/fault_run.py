"""Seeded faults on every device family, judged on the simulated physics.

Usage: python -m benchmarks.fault_run [--faults 1200] [--seed 1]
"""

import argparse
import logging
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.bench_home import BenchHome
from edge_agent.agent.control_cycle import Orders
from edge_agent.operator.limits import site_budget_kw, standing_limits
from flex_protocol.slots import slot_start
from home_sim.bench.judge.step import CUT_OFF, DEAF, POWER_TOLERANCE_KW, REACTION_S, WATCHDOG_S
from home_sim.faults.script import Fault
from home_sim.setup import Setup

_FUSE_TOLERANCE_A = 0.5
_FAULT_EVERY_S = 30
_LONGEST_FAULT_S = 120.0
_KILL_SHARE = 0.03

SETUPS = (
    Setup("sunspec-inverter", wallboxes=("alfen-eve", "keba-p30"), operator_contact=True),
    Setup("fronius-gen24:float", wallboxes=("keba-p30",), operator_contact=True, fuse_a=30),
    Setup("solaredge", wallboxes=("abb-terra-ac",), operator_contact=True, fuse_a=30),
    Setup("victron-gx", "eastron-sdm630", ("go-e",), operator_contact=True, fuse_a=30),
    Setup("sungrow-sh", wallboxes=("alfen-eve", "abb-terra-ac"), operator_contact=True),
    Setup("sma", wallboxes=("alfen-eve",), operator_contact=True, fuse_a=30, phase_switching=True),
    Setup("kostal-plenticore", wallboxes=("keba-p30", "heidelberg"), operator_contact=True),
    Setup(
        "huawei-sun2000",
        "eastron-sdm630",
        ("heidelberg",),
        operator_contact=True,
        fuse_a=30,
        transport="rtu+tcp",
    ),
)


@dataclass
class Verdict:
    faults: Counter[str] = field(default_factory=Counter)
    longest_s: dict[str, int] = field(default_factory=dict)
    """The longest excess, by how far the devices were in the gateway's hands."""
    breaches: list[str] = field(default_factory=list)


class Judge:
    def __init__(self, bench: BenchHome) -> None:
        self._bench = bench
        self.verdict = Verdict()
        self._excess_s: Counter[str] = Counter()
        self._answerable_s: Counter[str] = Counter()
        self._hold: dict[str, str] = {}

    def watch(self, second: int) -> None:
        site = self._bench.site
        for limit, exceeded in self._exceeded().items():
            if not exceeded:
                self._excess_s[limit] = self._answerable_s[limit] = 0
                self._hold.pop(limit, None)
                continue
            hold = self._hold_on(limit)
            # In rising order of helplessness, which is also the alphabet's.
            worst = self._hold[limit] = max(hold, self._hold.get(limit, hold))
            self._excess_s[limit] += 1
            self._answerable_s[limit] = 0 if hold == "deaf" else self._answerable_s[limit] + 1
            longest_s = self.verdict.longest_s
            longest_s[worst] = max(longest_s.get(worst, 0), self._excess_s[limit])
            allowed_s = (
                REACTION_S + site.meter.delay_s + (WATCHDOG_S if worst != "commanded" else 0)
            )
            if self._answerable_s[limit] == int(allowed_s) + 1:
                active = [(each.kind, each.device) for each in self._bench.served.faults.active]
                self.verdict.breaches.append(f"{limit} at {second} s during {active}")

    def _exceeded(self) -> dict[str, bool]:
        home, site = self._bench.home, self._bench.site
        dimmed_kw = sum(box.power_kw for box in home.wallboxes) + max(home.battery.power_kw, 0)
        over_budget_kw = min(home.grid_kw, dimmed_kw) - site_budget_kw(site)
        return {
            "fuse": max(map(abs, home.grid_phase_a)) > site.grid.fuse_limit_a + _FUSE_TOLERANCE_A,
            "dimming": home.operator_contact_closed and over_budget_kw > POWER_TOLERANCE_KW,
            "feed-in": -home.grid_kw > standing_limits(site).export_kw + POWER_TOLERANCE_KW,
        }

    def _hold_on(self, limit: str) -> str:
        """'commanded'; 'cut off', so left to a watchdog; or 'deaf', which nothing can mend."""
        bench = self._bench
        actors = {"pv", "battery"} | (set() if limit == "feed-in" else {"wallbox", "wallbox2"})
        served = bench.served
        kinds = {name: served.faults.kinds_at(name) for name in actors & served.endpoints.keys()}
        cut_off = {name for name in kinds if kinds[name] & CUT_OFF}
        if bench.is_dead:
            cut_off = set(actors)
        # No watchdog falls back to a feed-in cap, and some devices have none at all.
        unguarded = actors if limit == "feed-in" else bench.without_watchdog
        if any(each & DEAF for each in kinds.values()) or cut_off & unguarded:
            return "deaf"
        return "cut off" if cut_off else "commanded"


def run_home(setup: Setup, faults: int, seed: int) -> Verdict:
    logging.disable(logging.CRITICAL)
    rng = random.Random(f"{seed} {setup.inverter}")
    try:
        with tempfile.TemporaryDirectory() as folder, BenchHome(setup, Path(folder)) as bench:
            judge = Judge(bench)
            _torment(bench, judge, faults, rng)
            judge.verdict.breaches += bench.release_and_list_leftovers()
    finally:
        logging.disable(logging.NOTSET)
    judge.verdict.breaches = [f"{setup.inverter}: {each}" for each in judge.verdict.breaches]
    return judge.verdict


def _torment(bench: BenchHome, judge: Judge, faults: int, rng: random.Random) -> None:
    target_kw: float | None = None
    revive_at_s = -1
    for second in range(faults * _FAULT_EVERY_S + int(_LONGEST_FAULT_S) + 1):
        if second % 90 == 0:
            # Reckless commitments, so that the limits always have something to hold back.
            target_kw = rng.choice([None, 40.0, 40.0, -30.0, rng.uniform(-8, 20)])
        if second % 240 == 0:
            bench.reshuffle(rng)
        if second % _FAULT_EVERY_S == 0 and second < faults * _FAULT_EVERY_S:
            if rng.random() < _KILL_SHARE and not bench.is_dead:
                bench.kill()
                revive_at_s, kind = second + rng.randint(5, 110), "gateway killed"
            else:
                kind = _inject(bench, rng).kind
            judge.verdict.faults[kind] += 1
        if second == revive_at_s:
            bench.start()
        slot = slot_start(bench.clock.now())
        bench.step(Orders(None, {} if target_kw is None else {slot: target_kw}))
        judge.watch(second)


def _inject(bench: BenchHome, rng: random.Random) -> Fault:
    faults = bench.served.faults
    stepped = any(each.kind == "load-step" for each in faults.active)
    while True:
        fault = faults.draw(rng, _LONGEST_FAULT_S)
        # Faults that stress a limit are favoured, or most others would meet a calm home.
        stressing = fault.device is None
        # Two steps at once would blow the fuse with every device switched off.
        if not (stepped and fault.kind == "load-step") and (stressing or rng.random() < 0.3):
            faults.inject(fault)
            return fault


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    each, count = -(-arguments.faults // len(SETUPS)), len(SETUPS)
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(run_home, SETUPS, [each] * count, [arguments.seed] * count))
    faults = sum((verdict.faults for verdict in verdicts), Counter[str]())
    print(f"{faults.total()} faults: {dict(faults.most_common())}")
    for hold in ("commanded", "cut off", "deaf"):
        longest_s = max(verdict.longest_s.get(hold, 0) for verdict in verdicts)
        print(f"longest excess with devices {hold}: {longest_s} s")
    breaches = [breach for verdict in verdicts for breach in verdict.breaches]
    print(f"{len(breaches)} breaches", *breaches, sep="\n")
    return 1 if breaches else 0


if __name__ == "__main__":
    sys.exit(main())
