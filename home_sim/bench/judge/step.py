"""One step as the judge sees it, with how far each device was in the gateway's hands."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from edge_agent.tariff.prices import Prices
from home_sim.bench.gateway import State
from home_sim.bench.judge.terms import Limits
from home_sim.bench.trace import Sample
from home_sim.serving import ServedHome

REACTION_S = 30
"""While the gateway can reach and command the devices, on top of the meter's delay."""
WATCHDOG_S = 60
"""Added while a device is cut off, or the gateway is dead."""
CUT_OFF = {"refuse", "silence", "late-reply", "garbled", "exception", "busy", "sentinels"}
DEAF = {"ignored-commands", "competing-writer", "reboot"}


class Hold(IntEnum):
    """The rows of the manual's table of reaction times."""

    COMMANDED = 0
    CUT_OFF = 1
    DEAF = 2


@dataclass(frozen=True)
class Step:
    now: datetime
    seconds: float
    sample: Sample
    limits: Limits
    prices: Prices
    holds: Mapping[str, Hold]
    """Of the devices that are not simply commanded."""
    is_disturbed: bool
    """A device has a fault, or no agent runs."""

    @property
    def hours(self) -> float:
        return self.seconds / 3600

    def hold_on(self, devices: Collection[str]) -> Hold:
        return max((self.holds.get(name, Hold.COMMANDED) for name in devices), default=Hold(0))


def holds_in(served: ServedHome, gateway: State) -> dict[str, Hold]:
    holds = {}
    for name, endpoint in served.endpoints.items():
        kinds = {
            fault.kind
            for fault in served.faults.active
            if fault.device and served.endpoints[fault.device].device is endpoint.device
        }
        is_cut_off = gateway == "killed" or kinds & CUT_OFF
        # A stopped agent has handed its devices back, and that ends their watchdogs too.
        if gateway == "stopped" or kinds & DEAF:
            holds[name] = Hold.DEAF
        elif is_cut_off:
            holds[name] = Hold.CUT_OFF if endpoint.device.has_watchdog else Hold.DEAF
    return holds
