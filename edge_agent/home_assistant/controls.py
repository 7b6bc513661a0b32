"""Turns a change of one control into a whole wish, keeping what the others say."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from edge_agent.agent.agent import Agent
from edge_agent.home_assistant.home_broker import Handler
from edge_agent.loads.car.wishes import Mode, Wish, resolve, routine_need
from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site
from flex_support.clock import Clock
from flex_support.documents import validate
from flex_support.errors import InputError

_WISH_WAITS_S = 24 * 3600.0


def control_topic(wallbox: str, control: str) -> str:
    return f"wallbox/{wallbox}/{control}/set"


@dataclass(frozen=True)
class Terms:
    mode: Mode
    departure: datetime
    energy_kwh: float | None
    """None is until full."""


class CarControls:
    def __init__(self, site: Site, agent: Agent, clock: Clock) -> None:
        self._site = site
        self._agent = agent
        self._clock = clock
        self._boxes = {box.name: box for box in site.wallboxes}
        # Wishes that no stay shows yet, with when they expire and the cycle in which they came.
        self._sent: dict[str, tuple[Terms, float, int]] = {}
        self._cycles = 0

    @property
    def commands(self) -> dict[str, Handler]:
        changes = {"mode": self._mode, "departure": self._departure, "energy": self._energy}
        return {
            control_topic(box.name, control): partial(self._change, box, change)
            for box in self._site.wallboxes
            for control, change in changes.items()
        }

    def wish(self, wish: Wish) -> None:
        wish = resolve(wish, self._site, self._clock.now())
        box = self._boxes[str(wish.wallbox)]
        routine = self._routine(box)
        energy_kwh = wish.energy_kwh
        if energy_kwh is None and wish.mode in ("default", "by"):
            kept = self.terms(box).energy_kwh if wish.mode == "by" else None
            energy_kwh = routine.energy_kwh if kept is None else kept
        departure = datetime.fromisoformat(wish.by) if wish.by else routine.departure
        self._agent.wish(wish)
        expires_s = self._clock.monotonic() + _WISH_WAITS_S
        self._sent[box.name] = Terms(wish.mode, departure, energy_kwh), expires_s, self._cycles

    def after_cycle(self) -> None:
        self._cycles += 1
        stays = self._agent.situation.stays if self._agent.situation else {}
        for name, (terms, expires_s, cycle) in list(self._sent.items()):
            # The cycle that was running when the wish came may have missed it.
            is_taken = name in stays and self._cycles > cycle + 1
            is_late = terms.mode == "by" and terms.departure <= self._clock.now()
            if is_taken or is_late or self._clock.monotonic() > expires_s:
                del self._sent[name]

    def terms(self, box: Wallbox) -> Terms:
        """Of the car that is there, or else of the next one."""
        if sent := self._sent.get(box.name):
            return sent[0]
        if (situation := self._agent.situation) and (stay := situation.stays.get(box.name)):
            return Terms(stay.mode, stay.departure, None if stay.until_full else stay.energy_kwh)
        return self._routine(box)

    def _routine(self, box: Wallbox) -> Terms:
        return Terms("default", *routine_need(box, self._clock.now(), self._site.home.timezone))

    def _change(
        self, box: Wallbox, change: Callable[[Terms, str], dict[str, object]], payload: bytes
    ) -> None:
        fields = change(self.terms(box), payload.decode(errors="replace").strip())
        self.wish(validate({**fields, "wallbox": box.name}, Wish, box.name))

    def _mode(self, terms: Terms, text: str) -> dict[str, object]:
        return self._departure(terms, self._by(terms)) if text == "by" else {"mode": text}

    def _departure(self, terms: Terms, text: str) -> dict[str, object]:
        return {"mode": "by", "by": text, "energy_kwh": terms.energy_kwh}

    def _energy(self, terms: Terms, text: str) -> dict[str, object]:
        try:
            energy_kwh = float(text)
        except ValueError:
            raise InputError("send the energy as a number of kWh, such as 12.5") from None
        by = self._by(terms) if terms.mode == "by" else None
        return {"mode": terms.mode, "by": by, "energy_kwh": energy_kwh}

    def _by(self, terms: Terms) -> str:
        """A car that has overstayed leaves at the same time on the next day."""
        if terms.departure > self._clock.now():
            return terms.departure.isoformat()
        return f"{terms.departure.astimezone(self._site.home.timezone):%H:%M}"
