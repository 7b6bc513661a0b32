"""The grid meter: its power readings lag, and its counters net the three phases."""

import math
import random
from dataclasses import dataclass, field

from home_sim.physics.dynamics import SECONDS_PER_HOUR, Phases


@dataclass
class Meter:
    lag_s: float = 0.7
    """The time constant of the power readings."""
    is_reversed: bool = False
    """Wired against its marked direction. The families apply this, so the fields stay true."""
    phase_kw: Phases = (0.0, 0.0, 0.0)
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    noise_w: float = 0.0
    """The most by which each phase's reading is off, anew at every step."""
    _errors_w: tuple[float, ...] = (0.0, 0.0, 0.0)
    _rng: random.Random = field(default_factory=lambda: random.Random(0))

    @property
    def power_kw(self) -> float:
        return sum(self.phase_kw)

    def shown_w(self, phase: int | None = None) -> float:
        """One phase, counted from 0, or the total."""
        power_kw = self.power_kw if phase is None else self.phase_kw[phase]
        error_w = sum(self._errors_w) if phase is None else self._errors_w[phase]
        return (1000 * power_kw + error_w) * (-1 if self.is_reversed else 1)

    def shown_import_kwh(self) -> float:
        return self.export_kwh if self.is_reversed else self.import_kwh

    def shown_export_kwh(self) -> float:
        return self.import_kwh if self.is_reversed else self.export_kwh

    def measure(self, true_phase_kw: Phases, mean_kw: float, seconds: float) -> None:
        kept = math.exp(-seconds / self.lag_s)
        (old_1, old_2, old_3), (new_1, new_2, new_3) = self.phase_kw, true_phase_kw
        self.phase_kw = (
            new_1 + kept * (old_1 - new_1),
            new_2 + kept * (old_2 - new_2),
            new_3 + kept * (old_3 - new_3),
        )
        if self.noise_w:
            self._errors_w = tuple(self.noise_w * self._rng.uniform(-1, 1) for _ in range(3))
        if mean_kw > 0:
            self.import_kwh += mean_kw * seconds / SECONDS_PER_HOUR
        else:
            self.export_kwh -= mean_kw * seconds / SECONDS_PER_HOUR
