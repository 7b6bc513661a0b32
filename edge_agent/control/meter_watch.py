"""Notices a meter that still answers but has stopped measuring."""

import math
from collections.abc import Mapping

from edge_agent.devices.readings import GridReading

_PATIENCE_S = 10.0
_MAX_PATIENCE_S = 900.0
_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 12
_LIVELY_AFTER_CHANGES = 20
_TELLING_MOVE_KW = 0.5
_BALANCED_KW = 0.05


class MeterWatch:
    """A real meter's last digits never stand still, so identical samples mean a frozen one.

    Falling back to the safe state moves the devices, and so tests the meter. One that passes that
    test at once is merely quiet, and gets more patience until it turns lively. While nothing
    relies on the meter, standing still counts only once the other devices have moved.
    """

    def __init__(self, delay_s: float, cycle_s: float = 1.0) -> None:
        self._delay_s = delay_s
        # A long cycle must not put the finding off beyond the reaction time.
        samples = math.ceil(_MOST_SAMPLES / max(cycle_s, 1.0))
        self._min_samples = max(samples, _FEWEST_SAMPLES)
        self._patience_s = _PATIENCE_S
        self._values: object = None
        self._since_s = 0.0
        self._samples = 0
        self._changes = 0
        self._kw_by_device: Mapping[str, float] = {}
        """When the reading last changed."""

    def is_frozen(
        self,
        now_s: float,
        reading: GridReading,
        relied_on: bool,
        kw_by_device: Mapping[str, float] | None = None,
    ) -> bool:
        values, kw_by_device = (reading.power_kw, reading.phase_current_a), kw_by_device or {}
        if values != self._values:
            self._kw_by_device = kw_by_device
        relied_on = relied_on or self._should_have_moved(reading, kw_by_device)
        overdue_s = now_s - self._since_s - self._delay_s - self._patience_s
        was_frozen = self._samples >= self._min_samples and overdue_s > 0
        if values == self._values and (relied_on or was_frozen):
            self._samples += 1
            return self._samples >= self._min_samples and overdue_s > 0
        self._changes += values != self._values
        if was_frozen and overdue_s < self._delay_s + _PATIENCE_S / 2:
            self._patience_s, self._changes = min(2 * self._patience_s, _MAX_PATIENCE_S), 0
        elif self._changes >= _LIVELY_AFTER_CHANGES:
            self._patience_s = _PATIENCE_S
        self._values, self._since_s, self._samples = values, now_s, 1
        return False

    def _should_have_moved(self, reading: GridReading, kw_by_device: Mapping[str, float]) -> bool:
        # An inverter's own loop can hold the total at zero, but not each phase still.
        if abs(reading.power_kw) <= _BALANCED_KW and reading.phase_current_a is None:
            return False
        before = self._kw_by_device
        moves_kw = (kw - before[name] for name, kw in kw_by_device.items() if name in before)
        return abs(sum(moves_kw)) > _TELLING_MOVE_KW
