"""Estimates the load that no device measures, from a meter that lags the other readings."""

import math
from collections import deque

from edge_agent.control.goal import clamp

# Below one, so that a meter slower than assumed still settles.
_GAIN = 0.95
_SWING = 0.2
_PATIENCE_STEP_S = 1.0
_MAX_PATIENCE_S = 10.0
_PATIENCE_FADES_S_PER_S = 1 / 300


class LoadEstimate:
    """The meter shows some moment of the last `delay_s`, and nobody knows which.

    So a sample only proves that the load lies in a range. The estimate moves when it is outside
    that range, and no correction is made twice while its effect is still on the way.
    """

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._patience_s = 0.0
        self._recent: deque[tuple[float, float]] = deque()
        self._sample_s: float | None = None
        self._load = 0.0
        self._last_swing = (-math.inf, 0.0)

    def update(self, now_s: float, devices: float, metered: float, sample_s: float) -> float:
        """`devices` is the measured devices' part of `metered`, in kW or in A."""
        self._recent.append((now_s, devices))
        oldest_s = sample_s - self._delay_s - self._patience_s
        while len(self._recent) > 1 and self._recent[1][0] <= oldest_s:
            self._recent.popleft()
        if self._sample_s is None:
            self._load = metered - devices
        elif sample_s != self._sample_s:
            seen = [value for _, value in self._recent]
            correction = clamp(self._load, metered - max(seen), metered - min(seen)) - self._load
            self._load += _GAIN * correction
            self._learn_delay(sample_s, sample_s - self._sample_s, correction)
        self._sample_s = sample_s
        return self._load

    def forget(self) -> None:
        self._recent.clear()
        self._sample_s = None

    def _learn_delay(self, sample_s: float, span_s: float, correction: float) -> None:
        """Corrections that soon reverse are the mark of a meter slower than assumed."""
        self._patience_s = max(self._patience_s - span_s * _PATIENCE_FADES_S_PER_S, 0.0)
        if abs(correction) < _SWING:
            return
        swung_at_s, swing = self._last_swing
        soon = sample_s - swung_at_s <= 2 * (self._delay_s + self._patience_s)
        if soon and swing * correction < 0:
            self._patience_s = min(self._patience_s + _PATIENCE_STEP_S, _MAX_PATIENCE_S)
        self._last_swing = sample_s, correction
