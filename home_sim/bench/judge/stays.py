"""What the household has asked for each car, read from its routine and its wishes."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from edge_agent.loads.car.wishes import Mode
from edge_agent.site.equipment import Wallbox
from edge_agent.timeseries.weekly import WEEK
from home_sim.bench.events import WishEvent


@dataclass
class Stay:
    departure: datetime
    energy_kwh: float
    """For the car's battery."""
    mode: Mode = "default"
    spare_kwh: float = 0.0
    """What the simple rule could have charged on top."""
    is_judged: bool = False

    @property
    def takes_sun(self) -> bool:
        return self.mode in ("default", "solar")


def routine_stay(entry: Wallbox, now: datetime, zone: ZoneInfo) -> Stay:
    for days in range(len(WEEK) + 1):
        day = now.astimezone(zone).date() + timedelta(days=days)
        own = [each for each in entry.routines if WEEK[day.weekday()] in each.days]
        times = [each.departure for each in own if each.departure is not None]
        energies_kwh = [each.energy_kwh for each in own if each.energy_kwh is not None]
        departure = datetime.combine(day, [entry.departure, *times][-1], zone)
        if departure > now and (energy_kwh := [entry.energy_kwh, *energies_kwh][-1]):
            return Stay(departure, energy_kwh)
    return Stay(departure, 0.0)


def wished_stay(wish: WishEvent, wished_at: datetime, before: Stay, routine: Stay) -> Stay:
    departure = wish.departure(wished_at) or routine.departure
    if wish.mode == "solar":
        return Stay(departure, 0.0, wish.mode)
    if wish.energy_kwh is not None:
        return Stay(departure, wish.energy_kwh, wish.mode)
    if wish.mode == "now":
        return Stay(departure, math.inf, wish.mode)
    keeps_energy = wish.mode == "by" and 0 < before.energy_kwh < math.inf
    return Stay(departure, (before if keeps_energy else routine).energy_kwh, wish.mode)
