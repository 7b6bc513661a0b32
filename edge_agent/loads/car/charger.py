"""One wallbox's offer: 0 or at least the minimum current, and never restless."""

import math
from dataclasses import replace

from edge_agent.control.actuator import Actuator
from edge_agent.control.reasons import Reason, because, reason_of
from edge_agent.devices.readings import Commands, Snapshot, WallboxReading
from edge_agent.loads.car.phases import Phases
from edge_agent.site.equipment import Grid, Wallbox

# IEC 61851-1 asks for this gap between changes of the offer.
_OFFER_GAP_S = 5.0
_DEAD_BAND_A = 0.15


class Charger(Actuator):
    idle_reason = Reason.NO_CAR

    def __init__(self, wallbox: Wallbox, grid: Grid) -> None:
        range_a = wallbox.min_current_a, wallbox.max_current_a
        wired = [(wallbox.grid_phase - 1 + offset) % grid.phases for offset in range(3)]
        super().__init__(wallbox.name, grid, wired, range_a, wallbox.safe_current_a)
        self.wallbox = wallbox
        self.phases = Phases(wallbox)
        self._phases_reason = Reason.NO_SWITCH
        self._changed_at_s = self._switched_at_s = -math.inf

    @property
    def grid_phases(self) -> list[int]:
        return self._grid_phases[: self.phases.active]

    @property
    def least_kw(self) -> float:
        return self.min_kw / (self.phases.active if self.wallbox.phase_switching else 1)

    @property
    def full_kw(self) -> float:
        return self.wallbox.rated_kw(self._grid)

    def observe(self, now_s: float, snapshot: Snapshot) -> None:
        super().observe(now_s, snapshot)
        if reading := snapshot.wallboxes.get(self.name):
            self.phases.measure(now_s, reading)

    def offer(self, now_s: float, wanted_kw: float, ceiling_a: float) -> None:
        reading, phases = self._reading, self._phases_for(wanted_kw)
        if isinstance(reading, WallboxReading) and self.phases.must_pause(now_s, phases, reading):
            ceiling_a = because(0.0, Reason.PHASE_SWITCH)
        self._phases_reason = Reason.NO_SWITCH if phases is None else Reason.PHASE_SWITCH
        if phases == self.phases.selected:
            self._phases_reason = reason_of(wanted_kw, Reason.OWN_RULES)
        wanted_a, highest_a = self._nearest_a(wanted_kw), self._highest_a(ceiling_a)
        switches = (wanted_a > 0) != (self.current_a > 0)
        if switches and now_s - self._switched_at_s < self.wallbox.dwell_s:
            # A limit that still forbids the start is named before the pause that it caused.
            paused_a = min(highest_a, because(0.0, Reason.DWELL))
            wanted_a = paused_a if wanted_a > 0 else because(self.min_current_a, Reason.DWELL)
        wanted_a = min(wanted_a, highest_a)
        at_an_end = wanted_a in (0, self.min_current_a, self.max_current_a)
        too_small = abs(wanted_a - self.current_a) < _DEAD_BAND_A and not at_an_end
        if too_small or wanted_a == self.current_a:
            wanted_a = because(self.current_a, wanted_a)
        elif now_s - self._changed_at_s < _OFFER_GAP_S:
            wanted_a = because(self.current_a, Reason.OFFER_GAP)
        self._set(now_s, min(wanted_a, highest_a))

    def withdraw(self) -> None:
        """The next car owes nothing to the last one's dwell time."""
        self.current_a = 0.0
        self._changed_at_s = self._switched_at_s = -math.inf
        self.phases.reset()
        self._phases_reason = Reason.NO_SWITCH

    def command(self, commands: Commands) -> Commands:
        switch = {self.name: self.phases.selected} if self.wallbox.phase_switching else {}
        reasons = {f"{name}/phases": self._phases_reason for name in switch}
        return replace(
            commands,
            wallbox_current_a={**commands.wallbox_current_a, self.name: self.current_a},
            wallbox_phases={**commands.wallbox_phases, **switch},
            reasons={**commands.reasons, **reasons},
        )

    def _phases_for(self, power_kw: float) -> int | None:
        one_phase_a = power_kw * 1000 / self._grid.voltage_v
        if one_phase_a >= 3 * self.min_current_a - 0.1:
            return 3
        fits_one = self.min_current_a / 2 <= one_phase_a <= self.max_current_a
        return 1 if fits_one else None

    def _set(self, now_s: float, current_a: float) -> None:
        if (current_a > 0) != (self.current_a > 0):
            self._switched_at_s = now_s
        if current_a != self.current_a:
            self._changed_at_s = now_s
        self.current_a = current_a
