"""One wallbox's offer: 0 or at least the minimum current, and never restless."""

import math
from collections import deque

from edge_agent.control.goal import clamp
from edge_agent.devices.readings import WallboxReading
from edge_agent.loads.car.phases import Phases
from edge_agent.site.equipment import Grid, Wallbox

# IEC 61851-1 asks for this gap between changes of the offer.
_OFFER_GAP_S = 5.0
_FOLLOWS_WITHIN_S = 10.0
_DEAD_BAND_A = 0.15
_RIDES_OUT_S = 60.0


class Charger:
    def __init__(self, wallbox: Wallbox, grid: Grid) -> None:
        self.wallbox = wallbox
        self._grid = grid
        self.phases = Phases(wallbox)
        self.current_a = 0.0
        self._reading: WallboxReading | None = None
        self._recent_offers: deque[tuple[float, float]] = deque()
        self._last_seen_offer_a = 0.0
        self._sunny_at_s = -math.inf
        self._changed_at_s = self._switched_at_s = -math.inf

    @property
    def kw_per_amp(self) -> float:
        return self.phases.active * self._grid.voltage_v / 1000

    @property
    def min_kw(self) -> float:
        return self.wallbox.min_current_a * self.kw_per_amp

    @property
    def max_kw(self) -> float:
        return self.wallbox.max_current_a * self.kw_per_amp

    @property
    def least_kw(self) -> float:
        """With as few phases as a switch could leave."""
        return self.min_kw / (self.phases.active if self.wallbox.phase_switching else 1)

    @property
    def full_kw(self) -> float:
        """With every phase that a switch could bring in."""
        return self.wallbox.max_current_a * self.wallbox.kw_per_amp(self._grid)

    @property
    def grid_phases(self) -> list[int]:
        """The meter's phases that the car loads, counted from 0."""
        first = self.wallbox.grid_phase - 1
        return [(first + offset) % self._grid.phases for offset in range(self.phases.active)]

    @property
    def yielding_a(self) -> float:
        """The part of the draw that a lower offer would take away.

        A draw above every recent offer is a stuck reading or a deaf wallbox, and counts as load.
        """
        offered_a = max((amps for _, amps in self._recent_offers), default=0.0)
        return min(self._measured_a, offered_a)

    @property
    def possible_a(self) -> float:
        """The most that the car may be drawing."""
        if self._reading is None:
            return max(self._last_seen_offer_a, self.wallbox.safe_current_a)
        return max(self._measured_a, self.current_a)

    @property
    def _measured_a(self) -> float:
        return max(self._reading.power_kw, 0.0) / self.kw_per_amp if self._reading else 0.0

    def observe(self, now_s: float, reading: WallboxReading | None) -> None:
        # At the start, a car that is already charging does so on an offer that we can change.
        inherited_a = 0.0 if self._recent_offers else self.wallbox.max_current_a
        self._recent_offers.append((now_s, max(self.current_a, inherited_a)))
        while self._recent_offers[0][0] < now_s - _FOLLOWS_WITHIN_S:
            self._recent_offers.popleft()
        self._reading = reading
        if reading is not None:
            self._last_seen_offer_a = self.current_a
            self.phases.measure(now_s, reading)

    def offer(self, now_s: float, wanted_kw: float, ceiling_a: float) -> None:
        """Move towards `wanted_kw`. The ceiling is a safety limit, and waits for no dwell time."""
        if self._reading is None:
            ceiling_a = min(ceiling_a, self.wallbox.safe_current_a)
        elif self.phases.must_pause(now_s, self._phases_for(wanted_kw), self._reading):
            ceiling_a = 0.0
        wanted_a = self._nearest_a(wanted_kw)
        switches = (wanted_a > 0) != (self.current_a > 0)
        if switches and now_s - self._switched_at_s < self.wallbox.dwell_s:
            wanted_a = 0.0 if wanted_a > 0 else self.wallbox.min_current_a
        wanted_a = min(wanted_a, self._highest_a(ceiling_a))
        at_an_end = wanted_a in (0, self.wallbox.min_current_a, self.wallbox.max_current_a)
        too_small = abs(wanted_a - self.current_a) < _DEAD_BAND_A and not at_an_end
        if too_small or now_s - self._changed_at_s < _OFFER_GAP_S:
            wanted_a = self.current_a
        self._set(now_s, min(wanted_a, self._highest_a(ceiling_a)))

    def has_sun(self, now_s: float, surplus_kw: float) -> bool:
        """A charging car rides out a kettle or a cloud, since a stop would cost its dwell time."""
        if surplus_kw >= self.least_kw:
            self._sunny_at_s = now_s
        return now_s - self._sunny_at_s <= (_RIDES_OUT_S if self.current_a else 0.0)

    def unplug(self) -> None:
        """The next car owes nothing to the last one's dwell time."""
        self.current_a = 0.0
        self._changed_at_s = self._switched_at_s = -math.inf
        self.phases.reset()

    def _phases_for(self, power_kw: float) -> int | None:
        one_phase_a = power_kw * 1000 / self._grid.voltage_v
        if one_phase_a >= 3 * self.wallbox.min_current_a - 0.1:
            return 3
        fits_one = self.wallbox.min_current_a / 2 <= one_phase_a <= self.wallbox.max_current_a
        return 1 if fits_one else None

    def _set(self, now_s: float, current_a: float) -> None:
        if (current_a > 0) != (self.current_a > 0):
            self._switched_at_s = now_s
        if current_a != self.current_a:
            self._changed_at_s = now_s
        self.current_a = current_a

    def _nearest_a(self, power_kw: float) -> float:
        if power_kw < self.min_kw / 2:
            return 0.0
        current_a = round(power_kw / self.kw_per_amp, 1)
        return clamp(current_a, self.wallbox.min_current_a, self.wallbox.max_current_a)

    def _highest_a(self, ceiling_a: float) -> float:
        if ceiling_a >= self.wallbox.max_current_a:
            return self.wallbox.max_current_a
        current_a = math.floor(ceiling_a * 10 + 1e-6) / 10
        return current_a if current_a >= self.wallbox.min_current_a else 0.0
