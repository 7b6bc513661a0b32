"""A car that could be charged is charged: it could if charging on arrival does it."""

import copy
import math
from dataclasses import dataclass
from datetime import datetime

from edge_agent.loads.car.wishes import Mode, routine_need
from edge_agent.site.file import Site
from home_sim.bench.events import WishEvent
from home_sim.bench.expectations import Check
from home_sim.events import Event, PlugIn, Unplug
from home_sim.moments import clock_text
from home_sim.physics import SimulatedHome

LACK_TOLERANCE_KWH = 0.3
_REACHED_WITHIN_KWH = 0.001


@dataclass
class _Stay:
    departure: datetime
    energy_kwh: float
    """For the car's battery."""
    mode: Mode = "default"
    is_judged: bool = False


class CarWatch:
    def __init__(self, home: SimulatedHome, simple: SimulatedHome, site: Site) -> None:
        self._home, self._simple, self._site = home, simple, site
        self._stays: dict[int, _Stay] = {}
        self._waiting: dict[int, tuple[WishEvent, datetime]] = {}
        self._lacks: list[tuple[float, str]] = []

    @property
    def needs_kwh(self) -> list[float]:
        """What the household has asked for, counted at each wallbox."""
        return [
            self._stays[index].energy_kwh / entry.efficiency if index in self._stays else 0.0
            for index, entry in enumerate(self._site.wallboxes)
        ]

    def takes_sun(self, index: int) -> bool:
        return index in self._stays and self._stays[index].mode in ("default", "solar")

    def note(self, event: Event, now: datetime) -> None:
        """Before the event changes the home."""
        if isinstance(event, PlugIn | Unplug):
            self._end_stay(event.index, now)
        if isinstance(event, PlugIn):
            self._stays[event.index] = self._routine(event.index, now)
            if waiting := self._waiting.pop(event.index, None):
                self._wish(*waiting, now)
        elif isinstance(event, WishEvent) and event.index not in self._stays:
            self._waiting[event.index] = event, now
        elif isinstance(event, WishEvent):
            self._wish(event, now, now)
            # The gateway could not know the wish before, so the simple rule gets no head start.
            real = self._home.wallboxes[event.index].car
            self._simple.wallboxes[event.index].car = copy.copy(real)

    def watch(self, now: datetime) -> None:
        for index, stay in self._stays.items():
            if stay.mode in ("default", "by") and now >= stay.departure:
                self._judge(index, now)

    def checks(self, now: datetime) -> list[Check]:
        """None if no car could be charged by a departure within the run."""
        for index, stay in self._stays.items():
            if stay.mode == "now":
                self._judge(index, now)
        if not self._lacks:
            return []
        lack_kwh, detail = max(self._lacks)
        name = "a car that could be charged is charged"
        return [Check(name, lack_kwh <= LACK_TOLERANCE_KWH, detail)]

    def _routine(self, index: int, now: datetime) -> _Stay:
        return _Stay(*routine_need(self._site.wallboxes[index], now, self._site.home.timezone))

    def _wish(self, wish: WishEvent, wished_at: datetime, now: datetime) -> None:
        stay, routine = self._stays[wish.index], self._routine(wish.index, now)
        departure = wish.departure(wished_at) or routine.departure
        if departure <= now:
            return
        usual_kwh = {"default": routine.energy_kwh, "by": stay.energy_kwh, "now": math.inf}
        energy_kwh = usual_kwh.get(wish.mode) if wish.energy_kwh is None else wish.energy_kwh
        if wish.mode == "by" and energy_kwh in (0, math.inf) and wish.energy_kwh is None:
            energy_kwh = routine.energy_kwh
        promised_kwh = 0.0 if wish.mode == "solar" or energy_kwh is None else energy_kwh
        self._stays[wish.index] = _Stay(departure, promised_kwh, wish.mode)

    def _end_stay(self, index: int, now: datetime) -> None:
        if stay := self._stays.get(index):
            if stay.mode == "now" or now >= stay.departure:
                self._judge(index, now)
            del self._stays[index]

    def _judge(self, index: int, now: datetime) -> None:
        stay, entry = self._stays[index], self._site.wallboxes[index]
        wallbox, simple = self._home.wallboxes[index], self._simple.wallboxes[index].car
        if stay.is_judged or wallbox.car is None or simple is None:
            return
        stay.is_judged, car = True, wallbox.car
        need_kwh = min(self.needs_kwh[index], car.taken_kwh + car.takes_kwh(wallbox.car_model))
        if need_kwh and simple.taken_kwh >= need_kwh - _REACHED_WITHIN_KWH:
            lack_kwh = max(need_kwh - car.taken_kwh, 0.0) * entry.efficiency
            of_kwh = need_kwh * entry.efficiency
            detail = f"the car at {entry.name} lacked {lack_kwh:.2f} of {of_kwh:.1f} kWh"
            self._lacks.append((lack_kwh, f"{detail} at {clock_text(now)}"))
