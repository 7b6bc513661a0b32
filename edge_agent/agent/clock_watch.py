"""Decides whether the date can be believed. A Raspberry Pi has no clock of its own."""

import ctypes
import logging
from collections.abc import Callable
from datetime import UTC, datetime

from edge_agent.texts.text import Text
from flex_support.clock import Clock

log = logging.getLogger(__name__)

# Simulations replay measured years, so only a live agent can rule out the past.
_EARLIEST_REPLAYED = datetime(2001, 1, 1, tzinfo=UTC)
EARLIEST_LIVE = datetime(2025, 1, 1, tzinfo=UTC)
_LATEST = datetime(2099, 1, 1, tzinfo=UTC)
_SMALLEST_STEP_S = 5.0
_HARMLESS_STEP_S = 60.0
# Time enough for a time server to object. A home without one must plan again some day.
_PROBATION_S = 3600.0
_TIME_ERROR = 5
_TIMEX_BYTES = 512


def kernel_is_synchronised() -> bool:
    """Whether a time server vouches for the clock. Setting the clock by hand ends that."""
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    return 0 <= state < _TIME_ERROR


class ClockWatch:
    def __init__(
        self,
        clock: Clock,
        earliest: datetime = _EARLIEST_REPLAYED,
        is_synchronised: Callable[[], bool] = lambda: False,
    ) -> None:
        self._clock = clock
        self._earliest = earliest
        self._is_synchronised = is_synchronised
        self._offset_s = clock.now().timestamp() - clock.monotonic()
        self._believed_offset_s: float | None = None
        self._steady_since_s = clock.monotonic()
        self._doubt: str | None = None
        self.trouble: str | None = None
        """Why the date is not believed."""

    @property
    def steady_for_s(self) -> float:
        return self._clock.monotonic() - self._steady_since_s

    def best_guess(self) -> datetime | None:
        """The time by the clock as it was last believed, if it ever was."""
        if self._believed_offset_s is None:
            return None
        if self.trouble is None:
            return self._clock.now()
        return datetime.fromtimestamp(self._believed_offset_s + self._clock.monotonic(), UTC)

    def expect_after(self, recorded: datetime | None) -> None:
        if recorded and self._clock.now() < recorded:
            self._doubt = Text("agent.clock_behind", until=recorded)

    def check(self) -> float:
        """Updates `trouble`. Returns the seconds by which wall time has stepped, or 0."""
        now, now_s = self._clock.now(), self._clock.monotonic()
        offset_s = now.timestamp() - now_s
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        if abs(step_s) < _SMALLEST_STEP_S:
            step_s = 0.0
        else:
            log.warning("the clock stepped by %+.0f s", step_s)
            self._steady_since_s = now_s
            believed_s = self._believed_offset_s
            is_expected = believed_s is None or abs(offset_s - believed_s) <= _HARMLESS_STEP_S
            self._doubt = None if is_expected else Text("agent.clock_stepped", seconds=step_s)
        if self._doubt and (self.steady_for_s >= _PROBATION_S or self._is_synchronised()):
            self._doubt = None
        is_plausible = self._earliest <= now < _LATEST
        self._conclude(self._doubt if is_plausible else Text("agent.clock_says", now=now))
        return step_s

    def _conclude(self, fault: str | None) -> None:
        trouble = fault and Text("agent.clock", fault=fault)
        if trouble is None:
            self._believed_offset_s = self._offset_s
            if self.trouble:
                log.info("the clock is believed again")
        elif self.trouble is None:
            log.warning("%s", trouble)
        self.trouble = trouble
