"""What the controller is to achieve right now."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from edge_agent.control.reasons import Reason


@dataclass(frozen=True)
class PlannedFlows:
    grid_kw: float
    battery_kw: float
    rules_lifted: bool = False
    lowest_grid_kw: float = -math.inf
    """Below this, prices say to cut PV."""
    battery_spent: bool = False
    """The plan uses the grid only because it expects the battery to be empty, or full."""
    hold: int = 0
    """Ahead of a promise: 1 makes the battery's power a floor, and -1 a ceiling."""


@dataclass(frozen=True)
class Claim:
    """What one load asks of this control cycle."""

    planned_kw: float
    urgent: bool = False
    """Only full power from now on gives the load its energy in time."""
    sun: Literal["only", "spare"] | None = None
    """Also take the PV surplus: all of it, or what would otherwise be fed in."""
    range_kw: tuple[float, float] = (0.0, math.inf)
    """How far a promise may move it. Only the fuse and the operator's limits go beyond."""
    reason: Reason | None = None
    """Why it asks for this, if there is more to say than that it is urgent or planned."""


@dataclass(frozen=True)
class Goal:
    planned: PlannedFlows | None = None
    """None without a current plan; the battery is then left to its inverter."""
    loads: Mapping[str, Claim] = field(default_factory=dict)
    """By device. A load without a claim is not steered."""
    committed_grid_kw: float | None = None
    """The grid power that, held from now on, ends the slot on its committed energy."""


def clamp(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))
