"""A wallbox at one moment: its stay as the planner's car, and as the controller's claim."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from edge_agent.control.goal import Claim
from edge_agent.control.reasons import Reason
from edge_agent.loads.car.demand import Car
from edge_agent.loads.car.past_stays import StayEnds
from edge_agent.loads.car.stays import Stay
from edge_agent.loads.load import Horizon, LoadState
from edge_agent.site.equipment import Grid, Wallbox
from flex_protocol.slots import SLOT, SLOT_HOURS

# What a car that charges until it is full is expected to take, at the least.
_OPEN_ENDED_KWH = 10.0
# For a pause that must run out, and a car that is slow to wake.
_MARGIN = timedelta(minutes=3)


@dataclass(frozen=True)
class WallboxState(LoadState):
    wallbox: Wallbox
    grid: Grid
    phases: int
    stay: Stay | None
    sees_car: bool
    """False also while the wallbox is silent or faulted."""

    @property
    def outline(self) -> Hashable:
        return self.phases, self.stay.terms if self.stay and self.sees_car else None

    @property
    def wants_energy(self) -> bool:
        return self.stay is not None and self.stay.wants_energy

    @property
    def due(self) -> datetime | None:
        return self.stay.departure if self.stay and self.stay.needed_kwh > 0 else None

    def demand(self, horizon: Horizon) -> Car | None:
        stay, wallbox, grid, hours = self.stay, self.wallbox, self.grid, horizon.hours
        if stay is None or not (self.sees_car and stay.wants_energy):
            return None
        min_kw, max_kw = wallbox.power_range_kw(grid, self.phases)
        needed_kwh = max(stay.needed_kwh, _OPEN_ENDED_KWH) if stay.until_full else stay.needed_kwh
        slot_kwh = max_kw * SLOT_HOURS * wallbox.efficiency
        reachable_kwh = np.cumsum(hours) * max_kw * wallbox.efficiency
        end = (stay.departure - horizon.start) // SLOT
        required_kwh = max(needed_kwh - max(end - len(hours), 0) * slot_kwh, 0.0)
        if stay.mode == "solar":
            end, required_kwh = len(hours), 0.0
        elif stay.mode == "now" or end <= 0:
            # A car that is late charges on until it has its energy.
            end = min(int(np.searchsorted(reachable_kwh, needed_kwh)) + 1, len(hours))
            required_kwh = float(reachable_kwh[end - 1]) * 0.999
        one_phase_kw = wallbox.power_range_kw(grid, 1)
        can_switch = wallbox.phase_switching and one_phase_kw[1] < min_kw
        return Car(
            arrival_slot=0,
            departure_slot=min(end, len(hours)),
            min_kw=min_kw,
            max_kw=max_kw,
            efficiency=wallbox.efficiency,
            required_kwh=required_kwh,
            # The state of charge is unknown, so no promise rests on more room than was asked for.
            room_kwh=max(needed_kwh, required_kwh) + min_kw * SLOT_HOURS * wallbox.efficiency,
            one_phase_kw=one_phase_kw if can_switch else None,
            solar_only=stay.mode == "solar",
            ends=StayEnds.of(stay, horizon.history.read_stays(wallbox.name), horizon.now),
        )

    def claim(self, now: datetime, planned_kw: float | None, is_committed: bool) -> Claim | None:
        if (stay := self.stay) is None:
            return None
        min_kw, max_kw = self.wallbox.power_range_kw(self.grid, self.phases)
        if stay.is_full:
            # Current stays on offer, or a car that only slept could never show it.
            offer_kw = 0.0 if stay.mode == "solar" else min_kw
            return Claim(offer_kw, sun="spare", reason=Reason.CAR_FULL)
        if not stay.wants_energy:
            return Claim(
                0.0, sun="spare" if stay.mode == "default" else None, reason=Reason.CHARGED
            )
        if stay.mode == "solar":
            return Claim(0.0, sun="only", reason=Reason.COMMITMENT if is_committed else Reason.WISH)
        # A promise was checked against the car's true need, and does not yield to a mere margin.
        soon = now if is_committed else now + _MARGIN
        hours_left = max((stay.departure - soon) / timedelta(hours=1), 0.0)
        most_kwh = hours_left * max_kw * self.wallbox.efficiency
        urgent = stay.mode == "now" or stay.needed_kwh > most_kwh
        reason = (Reason.WISH if stay.mode == "now" else Reason.DEPARTURE) if urgent else None
        return Claim(max_kw if planned_kw is None else planned_kw, urgent, "spare", reason=reason)
