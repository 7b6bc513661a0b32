"""How fast a committed grid power is regained after a 3 kW load step, with a 1 s meter.

Usage: python -m benchmarks.settling
"""

import tempfile
from pathlib import Path

from benchmarks.bench_home import BenchHome
from benchmarks.fault_run import SETUPS
from edge_agent.agent.control_cycle import Orders
from flex_protocol.slots import slot_start
from home_sim.setup import Setup

_STEP_KW = 3.0
_BAND_KW = 0.1 * _STEP_KW
_WATCHED_S = 60
_METER_DELAY_S = 2
"""One sample, and the simulated meter's lag."""


def step_response_kw(inverter: str, step_kw: float) -> list[float]:
    """The true grid power's distance from the committed one, second by second."""
    with (
        tempfile.TemporaryDirectory() as folder,
        BenchHome(Setup(inverter, wallboxes=()), Path(folder), 0, _METER_DELAY_S) as bench,
    ):
        orders = Orders(None, {slot_start(bench.clock.now()): 1.0})
        bench.home.extra_load_kw = max(-step_kw, 0)
        for _ in range(_WATCHED_S):
            bench.step(orders)
        bench.home.extra_load_kw += step_kw
        errors_kw = []
        for _ in range(_WATCHED_S):
            bench.step(orders)
            errors_kw.append(bench.home.grid_kw - 1.0)
        return errors_kw


def settling_s(errors_kw: list[float]) -> int:
    """The first second from which the error stays within a tenth of the step."""
    return 1 + max((i + 1 for i, kw in enumerate(errors_kw) if abs(kw) > _BAND_KW), default=0)


def main() -> None:
    print(f"{'inverter':<22}{'load on':>9}{'load off':>10}{'swing in the last 30 s':>25}")
    for setup in SETUPS:
        on, off = (step_response_kw(setup.inverter, sign * _STEP_KW) for sign in (1, -1))
        swing_kw = max(max(each[-30:]) - min(each[-30:]) for each in (on, off))
        print(
            f"{setup.inverter:<22}{settling_s(on):>7} s{settling_s(off):>8} s{swing_kw:>22.2f} kW"
        )


if __name__ == "__main__":
    main()
