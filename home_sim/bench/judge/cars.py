"""A car that could be charged is charged: as far as charging on arrival, or spare sun, does it."""

from datetime import datetime, timedelta

from edge_agent.site.file import Site
from home_sim.bench.events import WishEvent
from home_sim.bench.expectations import Check
from home_sim.bench.judge.simple_rule import SimpleRule
from home_sim.bench.judge.stays import Stay, routine_stay, wished_stay
from home_sim.bench.judge.step import Step, highest_a
from home_sim.bench.judge.sun import car_room_kw
from home_sim.events import Event, PlugIn, Unplug
from home_sim.moments import clock_text
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.setup import WALLBOX_NAMES

LACK_TOLERANCE_KWH = 0.3
SHARE_OF_THE_POSSIBLE = 0.9
"""The simple rule knows the truth at once, which no gateway does."""
SUN_TOLERANCE_KWH, SUN_TOLERANCE_SHARE = 1.0, 0.2
_SUN_MARGIN_A = 1.0


class CarWatch:
    def __init__(self, home: SimulatedHome, simple: SimpleRule, site: Site) -> None:
        self._home, self._simple, self._site = home, simple, site
        self._stays: dict[int, Stay] = {}
        self._waiting: dict[int, tuple[WishEvent, datetime]] = {}
        self._findings: list[tuple[bool, str]] = []
        self._taken_sun_kwh = self._missed_sun_kwh = 0.0
        self.unasked_kwh = 0.0
        """Beyond what the household asked for, and not from the sun."""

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
        if isinstance(event, PlugIn | Unplug) and event.index in self._stays:
            self._close(event.index, now)
            del self._stays[event.index]
        if isinstance(event, PlugIn):
            self._stays[event.index] = self._routine(event.index, now)
            if waiting := self._waiting.pop(event.index, None):
                self._stays[event.index] = self._wished(*waiting, now)
        elif isinstance(event, WishEvent) and event.index not in self._stays:
            self._waiting[event.index] = event, now
        elif isinstance(event, WishEvent):
            self._close(event.index, now)
            self._stays[event.index] = self._wished(event, now, now)
            # The gateway could not know the wish before, so the simple rule gets no head start.
            real = self._home.wallboxes[event.index].car
            simple = self._simple.home.wallboxes[event.index].car
            if real and simple:
                simple.room_kwh, simple.taken_kwh = real.room_kwh, real.taken_kwh

    def watch(self, step: Step) -> None:
        sample, needs_kwh = step.sample, self.needs_kwh
        spare_kw = max(-sample.grid_kw, 0.0)
        sun_kw = max(sample.pv_kw - sample.load_kw, 0.0)
        for index, stay in self._stays.items():
            wallbox = self._home.wallboxes[index]
            stay.spare_kwh += self._simple.spare_kw[index] * step.hours
            from_sun_kw = min(wallbox.power_kw, sun_kw)
            if wallbox.car and wallbox.car.taken_kwh > needs_kwh[index]:
                self.unasked_kwh += (wallbox.power_kw - from_sun_kw) * step.hours
            if stay.mode == "solar":
                self._taken_sun_kwh += from_sun_kw * step.hours
                spare_kw -= self._miss_sun(index, step, spare_kw)
            elif stay.mode != "now" and step.now >= stay.departure:
                self._close(index, step.now)

    def checks(self, now: datetime) -> list[Check]:
        """None if no car could be charged."""
        open_stays = (self._finding(index, now) for index in self._stays)
        findings = [*self._findings, *filter(None, open_stays)]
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

    def _miss_sun(self, index: int, step: Step, spare_kw: float) -> float:
        """Returns the feed-in that this car could have taken."""
        wallbox = self._home.wallboxes[index]
        pays_to_sell = step.prices.sell[0] >= step.prices.buy[0]
        if pays_to_sell or step.disturbs_charging(WALLBOX_NAMES[index]):
            return 0.0
        spare_kw -= _SUN_MARGIN_A * wallbox.active_phases * KW_PER_A
        missed_kw = car_room_kw(wallbox, spare_kw, step)
        self._missed_sun_kwh += missed_kw * step.hours
        return missed_kw

    def _routine(self, index: int, now: datetime) -> Stay:
        return routine_stay(self._site.wallboxes[index], now, self._site.home.timezone)

    def _wished(self, wish: WishEvent, wished_at: datetime, now: datetime) -> Stay:
        before = self._stays[wish.index]
        stay = wished_stay(wish, wished_at, before, self._routine(wish.index, now))
        return stay if stay.departure > now else before

    def _close(self, index: int, now: datetime) -> None:
        if finding := self._finding(index, now):
            self._findings.append(finding)
        self._stays[index].is_judged = True

    def _finding(self, index: int, now: datetime) -> tuple[bool, str] | None:
        """Before the departure, only what could no longer be made up is owed."""
        stay, entry = self._stays[index], self._site.wallboxes[index]
        wallbox, simple = self._home.wallboxes[index], self._simple.home.wallboxes[index].car
        if stay.is_judged or (car := wallbox.car) is None or simple is None:
            return None
        asked_kwh = min(self.needs_kwh[index], car.taken_kwh + car.takes_kwh(wallbox.car_model))
        owed_kwh = min(asked_kwh, SHARE_OF_THE_POSSIBLE * (simple.taken_kwh + stay.spare_kwh))
        if stay.mode != "now":
            left_h = max((stay.departure - now) / timedelta(hours=1), 0.0)
            owed_kwh -= left_h * highest_a(wallbox) * wallbox.active_phases * KW_PER_A
        lack_kwh = owed_kwh - car.taken_kwh
        if len(self._home.wallboxes) > 1 and owed_kwh < asked_kwh:
            # Two cars that cannot both be served may share what there is in any way.
            together_kwh = SHARE_OF_THE_POSSIBLE * _delivered_kwh(self._simple.home)
            lack_kwh = min(lack_kwh, together_kwh - _delivered_kwh(self._home))
        lack_kwh, owed_kwh = max(lack_kwh, 0.0) * entry.efficiency, owed_kwh * entry.efficiency
        if owed_kwh <= LACK_TOLERANCE_KWH:
            return None
        text = f"the car at {entry.name} lacked {lack_kwh:.2f} of {owed_kwh:.1f} possible kWh"
        return lack_kwh <= LACK_TOLERANCE_KWH, f"{text} at {clock_text(now)}"


def _delivered_kwh(home: SimulatedHome) -> float:
    return sum(box.delivered_kwh for box in home.wallboxes)
