"""The pauses that a bus and each device on it need, and how much one request may ask for."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydantic import Field

from flex_support.clock import Clock, VirtualClock
from flex_support.documents import Section

Sleep = Callable[[float], None]


class Pacing(Section):
    timeout_s: float = Field(default=2, gt=0, le=30)
    connect_delay_s: float = Field(default=0, ge=0, le=30)
    """Silence after connecting."""
    request_gap_s: float = Field(default=0, ge=0, le=30)
    """Silence before each request."""
    write_gap_s: float = Field(default=0, ge=0, le=30)
    """The least time between two writes. Reading goes on meanwhile."""
    reads_feed_watchdog: bool = False
    """Polling must then stop when the control cycle does."""

    @staticmethod
    def slowest(pacings: Sequence["Pacing"]) -> "Pacing":
        names = Pacing.model_fields
        return Pacing(**{name: max(getattr(each, name) for each in pacings) for name in names})


class Blocks(Section):
    max_registers: int = Field(default=125, ge=2, le=125)
    max_gap: int = Field(default=0, ge=0, le=125)
    """How many unwanted registers a request may cross."""


@dataclass
class Peer:
    """What a link knows of one unit id."""

    pacing: Pacing
    written_at_s: float = -math.inf
    is_silent: bool = False
    """Its last request timed out."""
    may_answer_late: bool = False


def sleep_on(clock: Clock) -> Sleep:
    """Virtual time belongs to whoever drives the simulation, so a pause in it is skipped."""
    return (lambda _: None) if isinstance(clock, VirtualClock) else time.sleep
