"""A car that could be charged is charged: as far as charging on arrival, or spare sun, does it."""

from datetime import datetime

from edge_agent.site.file import Site
from home_sim.bench.events import WishEvent
from home_sim.bench.expectations import Check
from home_sim.bench.judge.stays import Stay, routine_stay, wished_stay
from home_sim.bench.judge.step import Step
from home_sim.bench.judge.sun import car_room_kw
from home_sim.events import Event, PlugIn, Unplug
from home_sim.moments import clock_text
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.setup import WALLBOX_NAMES

LACK_TOLERANCE_KWH = 0.3
SHARE_OF_THE_POSSIBLE = 0.9
"""Where even the simple rule falls short. It knows the truth at once, which no gateway does."""
SUN_TOLERANCE_KWH, SUN_TOLERANCE_SHARE = 1.0, 0.2
_REACHED_WITHIN_KWH = 0.001
_SUN_MARGIN_A = 1.0


class CarWatch:
    def __init__(self, home: SimulatedHome, simple: SimulatedHome, site: Site) -> None:
        self._home, self._simple, self._site = home, simple, site
        self._stays: dict[int, Stay] = {}
        self._waiting: dict[int, tuple[WishEvent, datetime]] = {}
        self._findings: list[tuple[bool, str]] = []
        self._taken_sun_kwh = self._missed_sun_kwh = 0.0

    @property
    def needs_kwh(self) -> dict[int, float]:
        """What the household has asked for at each wallbox, the earliest departure first."""
        stays = sorted(self._stays.items(), key=lambda x: (x[1].mode != "now", x[1].departure))
        entries = self._site.wallboxes
        needs_kwh = {index: stay.energy_kwh / entries[index].efficiency for index, stay in stays}
        return needs_kwh | {index: 0.0 for index in range(len(entries)) if index not in needs_kwh}

    def takes_sun(self, index: int) -> bool:
        return index in self._stays and self._stays[index].takes_sun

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
            real, simple = (home.wallboxes[event.index].car for home in (self._home, self._simple))
            if real and simple:
                simple.room_kwh, simple.taken_kwh = real.room_kwh, real.taken_kwh

    def watch(self, step: Step) -> None:
        spare_kw = max(-step.sample.grid_kw, 0.0)
        for index, stay in self._stays.items():
            if stay.mode in ("default", "by") and step.now >= stay.departure:
                self._judge(index, step.now)
            elif stay.mode == "solar":
                spare_kw -= self._watch_sun(index, step, spare_kw)

    def checks(self, now: datetime) -> list[Check]:
        """None if no car could be charged, by a departure within the run or from spare sun."""
        for index, stay in self._stays.items():
            if stay.mode == "now":
                self._judge(index, now)
        findings = list(self._findings)
        missed_kwh, spare_kwh = self._missed_sun_kwh, self._missed_sun_kwh + self._taken_sun_kwh
        if spare_kwh > SUN_TOLERANCE_KWH:
            holds = missed_kwh <= max(SUN_TOLERANCE_KWH, SUN_TOLERANCE_SHARE * spare_kwh)
            text = f"charging from the sun missed {missed_kwh:.2f} of {spare_kwh:.1f} spare kWh"
            findings.append((holds, text))
        if not findings:
            return []
        failed = [text for holds, text in findings if not holds]
        detail = "; ".join(failed or [text for _, text in findings])
        return [Check("a car that could be charged is charged", not failed, detail)]

    def _watch_sun(self, index: int, step: Step, spare_kw: float) -> float:
        """Returns the feed-in that this car could have taken."""
        wallbox = self._home.wallboxes[index]
        self._taken_sun_kwh += wallbox.power_kw * step.hours
        pays_to_sell = step.prices.sell[0] >= step.prices.buy[0]
        if pays_to_sell or step.disturbs_charging(WALLBOX_NAMES[index]):
            return 0.0
        spare_kw -= _SUN_MARGIN_A * wallbox.active_phases * KW_PER_A
        missed_kw = car_room_kw(wallbox, spare_kw, step)
        self._missed_sun_kwh += missed_kw * step.hours
        return missed_kw

    def _routine(self, index: int, now: datetime) -> Stay:
        return routine_stay(self._site.wallboxes[index], now, self._site.home.timezone)

    def _wish(self, wish: WishEvent, wished_at: datetime, now: datetime) -> None:
        stay = wished_stay(wish, wished_at, self._stays[wish.index], self._routine(wish.index, now))
        if stay.departure > now:
            self._stays[wish.index] = stay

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
        due_kwh = min(self.needs_kwh[index], car.taken_kwh + car.takes_kwh(wallbox.car_model))
        lack_kwh = due_kwh - car.taken_kwh
        if simple.taken_kwh < due_kwh - _REACHED_WITHIN_KWH:
            due_kwh = SHARE_OF_THE_POSSIBLE * simple.taken_kwh
            # Two cars that cannot both be served may share what there is in any way.
            together_kwh = SHARE_OF_THE_POSSIBLE * _delivered_kwh(self._simple)
            lack_kwh = due_kwh - car.taken_kwh
            if len(self._home.wallboxes) > 1:
                lack_kwh = min(lack_kwh, together_kwh - _delivered_kwh(self._home))
        lack_kwh, due_kwh = max(lack_kwh, 0.0) * entry.efficiency, due_kwh * entry.efficiency
        if due_kwh > LACK_TOLERANCE_KWH:
            text = f"the car at {entry.name} lacked {lack_kwh:.2f} of {due_kwh:.1f} possible kWh"
            self._findings.append((lack_kwh <= LACK_TOLERANCE_KWH, f"{text} at {clock_text(now)}"))


def _delivered_kwh(home: SimulatedHome) -> float:
    return sum(box.delivered_kwh for box in home.wallboxes)
