"""How many phases a car charges on, and the opt-in switch between one and three."""

import math

from edge_agent.devices.readings import WallboxReading
from edge_agent.site.equipment import Wallbox

_CARRYING_A = 1.5
_BELIEVE_FEWER_AFTER_S = 20.0
_IDLE_KW = 0.1
_PAUSE_AFTER_SWITCH_S = 15.0
_BETWEEN_SWITCHES_S = 600.0
_WANTED_FOR_S = 30.0


class Phases:
    def __init__(self, wallbox: Wallbox) -> None:
        self._wallbox = wallbox
        self.selected: int = wallbox.phases
        """What the wallbox has been told."""
        self.active: int = wallbox.phases
        """What the currents show, which a one-phase car or a failed switch makes differ."""
        self._agreed_at_s = self._content_at_s = 0.0
        self._switched_at_s = -math.inf

    @property
    def usable(self) -> int:
        """The most that this car can use, as far as is known."""
        return self.active if self.selected == self._wallbox.phases else self._wallbox.phases

    def reset(self) -> None:
        self.active = self.selected

    def measure(self, now_s: float, reading: WallboxReading) -> None:
        carrying = sum(abs(amps) > _CARRYING_A for amps in reading.phase_current_a or ())
        if carrying == 0 or carrying >= self.active:
            self._agreed_at_s = now_s
        # More phases load the fuse now; fewer may be a car that is still starting.
        if carrying > self.active or now_s - self._agreed_at_s > _BELIEVE_FEWER_AFTER_S:
            self.active = carrying

    def must_pause(self, now_s: float, wanted: int | None, reading: WallboxReading) -> bool:
        """Work towards `wanted` phases. The switch itself happens only with no current flowing."""
        since_s = now_s - self._switched_at_s
        if not self._wallbox.phase_switching or wanted in (None, self.selected):
            self._content_at_s = now_s
        elif since_s >= _BETWEEN_SWITCHES_S and now_s - self._content_at_s >= _WANTED_FOR_S:
            if wanted and reading.power_kw < _IDLE_KW and not reading.state.is_charging:
                self.selected = self.active = wanted
                self._switched_at_s = now_s
            return True
        return since_s < _PAUSE_AFTER_SWITCH_S
