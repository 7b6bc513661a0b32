"""Synthetic detail inside each slot. The slot's mean stays that of the scenario."""

import zlib

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT
from home_sim.scenario.model import Scenario

TICK_S = 5.0
"""PV and load are constant for this long."""
_TICKS_PER_SLOT = round(SLOT.total_seconds() / TICK_S)
_APPLIANCE_KW = 2.5


class Fluctuation:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._slot = -1
        self._powers_kw: list[tuple[float, float]] = []

    def pv_and_load_kw(self, tick: int) -> tuple[float, float]:
        """Ticks count from the start of the scenario's series."""
        slot, tick_in_slot = divmod(tick, _TICKS_PER_SLOT)
        if slot != self._slot:
            self._powers_kw, self._slot = self._draw(slot), slot
        return self._powers_kw[tick_in_slot]

    def _draw(self, slot: int) -> list[tuple[float, float]]:
        scenario = self._scenario
        if not 0 <= slot < len(scenario.pv_kw.values):
            raise ValueError(
                f"{scenario.name} covers only {scenario.pv_kw.start} to {scenario.pv_kw.end}"
            )
        # Seeded by slot, so that neither the start nor the step length changes what happens.
        rng = np.random.default_rng([zlib.crc32(scenario.name.encode()), slot])
        pv_kw = _pv_ticks_kw(scenario.pv_kw.values, slot, scenario.pv_peak_kw, rng)
        load_kw = _load_ticks_kw(scenario.load_kw.values[slot], rng)
        return list(zip(pv_kw.tolist(), load_kw.tolist(), strict=True))


def _pv_ticks_kw(slots_kw: Vector, slot: int, peak_kw: float, rng: np.random.Generator) -> Vector:
    before_kw, mean_kw, after_kw = slots_kw.take([slot - 1, slot, slot + 1], mode="clip")
    trend_kw = np.linspace(-0.25, 0.25, _TICKS_PER_SLOT) * (after_kw - before_kw)
    # A slot that stands out from its neighbours has broken cloud.
    clouds_kw = (0.01 * mean_kw + abs(mean_kw - (before_kw + after_kw) / 2)) * _wander(rng, 12)
    return _around(mean_kw, trend_kw + clouds_kw, peak_kw)


def _load_ticks_kw(mean_kw: float, rng: np.random.Generator) -> Vector:
    swing_kw = 0.08 * mean_kw * _wander(rng, 30)
    if rng.random() < 0.5:
        first, ticks = rng.integers(_TICKS_PER_SLOT), rng.integers(6, 48)
        swing_kw[first : first + ticks] += min(2 * mean_kw, _APPLIANCE_KW)
    return _around(mean_kw, swing_kw, np.inf)


def _wander(rng: np.random.Generator, knots: int) -> Vector:
    positions = np.linspace(0, knots - 1, _TICKS_PER_SLOT)
    return np.interp(positions, np.arange(knots), rng.standard_normal(knots))


def _around(mean_kw: float, swing_kw: Vector, most_kw: float) -> Vector:
    """Shrink the swing to fit between 0 and `most_kw`; clipping would move the mean."""
    swing_kw = swing_kw - swing_kw.mean()
    room_below = mean_kw / max(-swing_kw.min(), 1e-9)
    room_above = (most_kw - mean_kw) / max(swing_kw.max(), 1e-9)
    share = max(min(1.0, room_below, room_above), 0.0)
    ticks_kw: Vector = np.maximum(mean_kw + share * swing_kw, 0)
    return ticks_kw
