"""One step as the judge sees it, with how far each device was in the gateway's hands."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from home_sim.bench.gateway import State
from home_sim.bench.judge.tariff import Prices
from home_sim.bench.judge.terms import Limits
from home_sim.bench.trace import Sample
from home_sim.physics.wallbox import Wallbox
from home_sim.serving import ServedHome

REACTION_S = 30
"""While the gateway can reach and command the devices, on top of the meter's delay."""
WATCHDOG_S = 60
"""Added while a device is cut off, or the gateway is dead."""
POWER_TOLERANCE_KW = 0.2
FUSE_MARGIN_A = 1.0
"""No gateway is asked to use the last of the fuse."""
CUT_OFF = {"refuse", "silence", "late-reply", "garbled", "exception", "busy", "sentinels"}
DEAF = {"ignored-commands", "competing-writer", "reboot"}
_DISTURBING = CUT_OFF | DEAF | {"frozen", "phase-switch-stuck"}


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
    disturbed: Collection[str]
    """The devices that the gateway cannot read or command for now."""

    @property
    def hours(self) -> float:
        return self.seconds / 3600

    def hold(self, device: str) -> Hold:
        return self.holds.get(device, Hold.COMMANDED)

    def disturbs_charging(self, wallbox: str) -> bool:
        return any(name in self.disturbed for name in (wallbox, "meter", "operator"))


def highest_a(wallbox: Wallbox, offer_a: float = math.inf) -> float:
    """What its car makes of an offer, before a taper."""
    model = wallbox.car_model
    return min(min(offer_a, wallbox.max_current_a) * model.takes_pct / 100, model.max_current_a)


def troubles_in(served: ServedHome, gateway: State) -> tuple[dict[str, Hold], set[str]]:
    """The `holds` and the `disturbed` of a step."""
    holds, disturbed = {}, set()
    for name, endpoint in served.endpoints.items():
        kinds = served.faults.kinds_at(name)
        if gateway != "running" or kinds & _DISTURBING:
            disturbed.add(name)
        # A stopped agent has handed its devices back, and that ends their watchdogs too.
        if gateway == "stopped" or kinds & DEAF:
            holds[name] = Hold.DEAF
        elif gateway == "killed" or kinds & CUT_OFF:
            holds[name] = Hold.CUT_OFF if endpoint.device.has_watchdog else Hold.DEAF
    if served.home.battery.model.on_command == "ignores":
        holds["battery"] = Hold.DEAF
    return holds, disturbed
