"""One controlled load in the control cycle. The controller knows a load by this interface alone."""

import math
from collections import deque
from dataclasses import replace

from edge_agent.control.goal import clamp
from edge_agent.control.reasons import Reason, because, reason_of
from edge_agent.devices.readings import Commands, LoadReading, Snapshot, WallboxReading
from edge_agent.site.equipment import Grid

_FOLLOWS_WITHIN_S = 10.0
_RIDES_OUT_S = 60.0


class Actuator:
    """Counts in amps per phase, since that is what trips a fuse.

    As it is, it suits a load that takes any power in its range at once. A kind with dwell times or
    other commands overrides `offer` and `command`. A current that `offer` takes from `_nearest_a`
    or `_highest_a` brings its reason along, and `because` gives one to any other.

    Only the controller may change it, or a flight record would not replay.
    """

    idle_reason = Reason.NO_DEMAND
    """Why a device of this kind has no claim."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        grid_phases: list[int],
        range_a: tuple[float, float],
        safe_current_a: float = 0.0,
    ) -> None:
        self.name = name
        self._grid_phases = grid_phases
        self.min_current_a, self.max_current_a = range_a
        self.safe_current_a = safe_current_a
        """The most without a reading of the meter or of the device."""
        self.current_a = 0.0
        """On offer."""
        self.reason = self.idle_reason
        self._is_steered = False
        self._grid = grid
        self._reading: WallboxReading | LoadReading | None = None
        self._recent_offers: deque[tuple[float, float]] = deque()
        self._last_seen_offer_a = 0.0
        self._sunny_at_s = -math.inf

    @property
    def grid_phases(self) -> list[int]:
        """The meter's phases that it loads, counted from 0."""
        return self._grid_phases

    @property
    def kw_per_amp(self) -> float:
        return len(self.grid_phases) * self._grid.voltage_v / 1000

    @property
    def min_kw(self) -> float:
        return self.min_current_a * self.kw_per_amp

    @property
    def max_kw(self) -> float:
        return self.max_current_a * self.kw_per_amp

    @property
    def least_kw(self) -> float:
        """With as few phases as a switch could leave."""
        return self.min_kw

    @property
    def full_kw(self) -> float:
        """With every phase that a switch could bring in."""
        return self.max_kw

    def observe(self, now_s: float, snapshot: Snapshot) -> None:
        # At the start, a load that is already running does so on an offer that we can change.
        inherited_a = 0.0 if self._recent_offers else self.max_current_a
        self._recent_offers.append((now_s, max(self.current_a, inherited_a)))
        while self._recent_offers[0][0] < now_s - _FOLLOWS_WITHIN_S:
            self._recent_offers.popleft()
        self._reading = snapshot.loads.get(self.name)
        if self._reading is not None:
            self._last_seen_offer_a = self.current_a

    def grant(self, now_s: float, wanted_kw: float, ceiling_a: float) -> None:
        """Makes the offer, and notes what set it."""
        self.offer(now_s, wanted_kw, ceiling_a)
        self.reason = reason_of(self.current_a, Reason.OWN_RULES)
        # Or a later cycle that keeps this current would give today's reason for it.
        self.current_a = float(self.current_a)

    def leave(self, is_deaf: bool) -> None:
        """Withdraws the offer, and notes why."""
        self.withdraw()
        self.reason = Reason.UNCONTROLLABLE if is_deaf else self.idle_reason
        if self._reading is None:
            self.reason = Reason.UNREADABLE

    def offer(self, now_s: float, wanted_kw: float, ceiling_a: float) -> None:
        """Move towards `wanted_kw`. The ceiling is a safety limit, and waits for no dwell time."""
        self.current_a = min(self._nearest_a(wanted_kw), self._highest_a(ceiling_a))
        self._is_steered = True

    def withdraw(self) -> None:
        """The load claims nothing, or takes no commands, and is left to its own logic."""
        self.current_a, self._is_steered = 0.0, False

    def command(self, commands: Commands) -> Commands:
        """With this load's own added."""
        if not self._is_steered:
            return commands
        values = {"command.power_w": 1000 * self.current_a * self.kw_per_amp}
        return replace(commands, other_loads={**commands.other_loads, self.name: values})

    @property
    def yielding_a(self) -> float:
        """The part of the draw that a lower offer would take away.

        A draw above every recent offer is a stuck reading or a deaf device, and counts as load.
        """
        offered_a = max((amps for _, amps in self._recent_offers), default=0.0)
        return min(self._measured_a, offered_a)

    @property
    def possible_a(self) -> float:
        """The most that the load may be drawing."""
        if self._reading is None:
            return max(self._last_seen_offer_a, self.safe_current_a)
        return max(self._measured_a, self.current_a)

    @property
    def _measured_a(self) -> float:
        return max(self._reading.power_kw, 0.0) / self.kw_per_amp if self._reading else 0.0

    def has_sun(self, now_s: float, surplus_kw: float) -> bool:
        """A running load rides out a kettle or a cloud, since a stop may cost a dwell time."""
        if surplus_kw >= self.least_kw:
            self._sunny_at_s = now_s
        return now_s - self._sunny_at_s <= (_RIDES_OUT_S if self.current_a else 0.0)

    def _nearest_a(self, power_kw: float) -> float:
        if power_kw < self.min_kw / 2:
            return because(0.0, power_kw)
        current_a = round(power_kw / self.kw_per_amp, 1)
        return because(clamp(current_a, self.min_current_a, self.max_current_a), power_kw)

    def _highest_a(self, ceiling_a: float) -> float:
        if self._reading is None:
            ceiling_a = min(ceiling_a, because(self.safe_current_a, Reason.UNREADABLE))
        if ceiling_a >= self.max_current_a:
            return self.max_current_a
        current_a = math.floor(ceiling_a * 10 + 1e-6) / 10
        return because(current_a if current_a >= self.min_current_a else 0.0, ceiling_a)
