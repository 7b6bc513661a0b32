"""The cars as a kind of load."""

from collections import deque
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import get_args

from edge_agent.devices.readings import Snapshot
from edge_agent.loads.car.charger import Charger
from edge_agent.loads.car.state import WallboxState
from edge_agent.loads.car.stays import Stay, StayFile, StayTracker
from edge_agent.loads.car.wishes import TOPIC, Mode, Wish, resolve
from edge_agent.loads.load import Fact, Load, LoadState, Setting
from edge_agent.site.file import Site
from edge_agent.storage.history import History, PastStay
from edge_agent.texts.text import Text
from flex_support.clock import Clock
from flex_support.documents import validate
from flex_support.errors import InputError

_MODE = Setting("mode", choices=get_args(Mode))
_DEPARTURE = Setting("departure", pattern=r"^\d?\d:\d\d$")
_ENERGY = Setting("energy", numbers=(0, 200, 0.5))


class Cars(Load):
    kind = "car"
    wish_type = Wish

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site = site
        self._clock = clock
        self._chargers = {box.name: Charger(box, site.grid) for box in site.wallboxes}
        self.actuators = list(self._chargers.values())
        self._file = StayFile(site.home.state_dir)
        self._tracker = StayTracker(site, self._file.load(clock.now()))
        self._ended: deque[tuple[str, PastStay]] = deque(maxlen=100)

    def observe(
        self, now: datetime, now_s: float, snapshot: Snapshot, is_dated: bool
    ) -> Mapping[str, LoadState]:
        before, states = self._tracker.stays, {}
        offered_a = {name: charger.current_a for name, charger in self._chargers.items()}
        self._tracker.update(now, now_s, snapshot, offered_a)
        for name, charger in self._chargers.items():
            stay, reading = self._tracker.stays.get(name), snapshot.wallboxes.get(name)
            if stay is None and is_dated and (ended := before.get(name)):
                self._ended.append((name, PastStay(ended.arrived, now, ended.charged_kwh)))
            sees_car = reading is not None and reading.state.has_car
            phases = charger.phases.usable
            states[name] = WallboxState(charger.wallbox, self._site.grid, phases, stay, sees_car)
        return states

    def clock_stepped(self, step: timedelta) -> None:
        self._tracker.shift(step)

    def save(self, now: datetime, history: History) -> None:
        try:
            self._file.save(now, self._tracker.stays)
        finally:
            while self._ended:
                name, stay = self._ended.popleft()
                history.record_stays(name, [stay])

    def facts(self, name: str) -> list[Fact]:
        stay = self._as_wished(name)
        departure = f"{stay.departure.astimezone(self._site.home.timezone):%H:%M}"
        press = Setting(TOPIC, wish={"mode": "now", "wallbox": name})
        return [
            Fact("mode", Text("car.mode"), stay.mode, setting=_MODE),
            Fact("departure", Text("car.departure"), departure, setting=_DEPARTURE),
            Fact("energy_kwh", Text("car.energy"), stay.wanted_kwh, "kWh", _ENERGY),
            Fact("now", Text("car.charge_now"), None, setting=press),
        ]

    def status(self) -> Mapping[str, object]:
        cars = {
            name: {
                "mode": stay.mode,
                "departure": stay.departure.astimezone(self._site.home.timezone).isoformat(),
                "energy_kwh": stay.wanted_kwh,
                "charged_kwh": round(stay.charged_kwh, 2),
                "is_full": stay.is_full,
            }
            for name, stay in self._tracker.stays.items()
        }
        return {"cars": cars}

    def wish(self, wish: Wish) -> None:
        self._tracker.wish(resolve(wish, self._site, self._clock.now()), self._clock.monotonic())

    def change(self, name: str, setting: str, text: str) -> None:
        """Makes a whole wish of it, which keeps what the other settings say."""
        stay, zone = self._as_wished(name), self._site.home.timezone
        mode, by, energy_kwh = str(stay.mode), stay.departure.isoformat(), stay.wanted_kwh
        if stay.departure <= self._clock.now():
            # A car that has overstayed leaves at the same time on the next day.
            by = f"{stay.departure.astimezone(zone):%H:%M}"
        if setting == _MODE.name:
            mode, energy_kwh = text, energy_kwh if text == "by" else None
        elif setting == _DEPARTURE.name:
            mode, by = "by", text
        else:
            try:
                energy_kwh = float(text)
            except ValueError:
                raise InputError(Text("car.not_an_energy")) from None
        fields = {"mode": mode, "by": by if mode == "by" else None, "energy_kwh": energy_kwh}
        self.wish(validate({**fields, "wallbox": name}, Wish, name))

    def _as_wished(self, name: str) -> Stay:
        wallbox = self._chargers[name].wallbox
        return self._tracker.expected(wallbox, self._clock.now(), self._clock.monotonic())


def stays_of(states: Mapping[str, LoadState]) -> dict[str, Stay]:
    boxes = (each for each in states.values() if isinstance(each, WallboxState))
    return {each.wallbox.name: each.stay for each in boxes if each.stay}
