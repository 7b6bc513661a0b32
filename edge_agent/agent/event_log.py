"""Logs what changes in the control cycle: the binding limit, a car's stay, a frozen meter."""

import logging
from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass

from edge_agent.control.actuator import Actuator
from edge_agent.control.command_words import commands_in_words, explained
from edge_agent.control.reasons import FUSES, Reason, wording
from edge_agent.devices.readings import BATTERY, METER, Commands
from edge_agent.scheduling.situation import Situation
from edge_agent.texts.text import Text

log = logging.getLogger(__name__)

_BURST_LINES = 6.0
_ONE_MORE_EVERY_S = 600.0
_LASTING_S = 60.0
_LIMITS: dict[str, str] = {
    **dict.fromkeys(FUSES, "fuse"),
    **{
        reason: reason
        for reason in (
            Reason.IMPORT_LIMIT,
            Reason.EXPORT_LIMIT,
            Reason.OPERATOR_IMPORT,
            Reason.OPERATOR_EXPORT,
            Reason.DIMMING,
            Reason.NO_METER,
        )
    },
}
"""An even load lets the phases take turns, so they count as one limit."""
# These hold a current for a moment, and say nothing about the limit behind it.
_PASSING = (Reason.OFFER_GAP, Reason.DWELL, Reason.PHASE_SWITCH)


@dataclass
class _Subject:
    """One thing that changes. After a burst of lines it gets few, and the last is always true."""

    state: Hashable
    logged: Hashable
    seen_at_s: float
    credit: float = _BURST_LINES
    changes: int = 0
    changed_at_s: float = 0.0

    def is_news(self, now_s: float, state: Hashable) -> bool:
        earned = (now_s - self.seen_at_s) / _ONE_MORE_EVERY_S
        self.credit, self.seen_at_s = min(self.credit + earned, _BURST_LINES), now_s
        if state != self.state:
            self.state, self.changes, self.changed_at_s = state, self.changes + 1, now_s
        has_lasted = now_s - self.changed_at_s >= _LASTING_S
        return state != self.logged and (self.credit >= 1 or has_lasted)

    def tell(self, level: int, text: str) -> None:
        if self.changes > 1:
            text += f" (the last of {self.changes} changes)"
        log.log(level, "%s", text)
        self.logged, self.credit, self.changes = self.state, max(self.credit - 1, 0.0), 0


class EventLog:
    def __init__(self, actuators: Iterable[Actuator]) -> None:
        self._actuators = {actuator.name: actuator for actuator in actuators}
        self._subjects: dict[tuple[str, str], _Subject] = {}
        self._now_s = 0.0

    def add(self, now_s: float, situation: Situation, commands: Commands) -> None:
        self._now_s = now_s
        self._meter(situation)
        for name, box in situation.snapshot.wallboxes.items():
            is_known = box is not None and (box.state.has_car or box.state.is_empty)
            if box and is_known and (news := self._news(name, "car", box.state.has_car)):
                what = "is plugged in" if box.state.has_car else "has left"
                news.tell(logging.INFO, f"{name}: a car {what}")
        for name, reason in commands.reasons.items():
            if name in self._actuators:
                self._running(self._actuators[name])
            if "/" not in name and reason not in _PASSING:
                self._limit(name, reason, commands)

    def _meter(self, situation: Situation) -> None:
        is_frozen = situation.meter_is_frozen
        # A meter that has fallen silent may well be frozen still.
        if (is_frozen or situation.snapshot.grid) and (news := self._news(METER, "", is_frozen)):
            if is_frozen:
                news.tell(logging.WARNING, f"{METER}: {Text('device.frozen')}")
            else:
                news.tell(logging.INFO, f"{METER}: no longer frozen")

    def _running(self, actuator: Actuator) -> None:
        if news := self._news(actuator.name, "running", actuator.current_a > 0):
            what = f"starts at {actuator.current_a:.1f} A" if actuator.current_a else "pauses"
            # A limit may pause a load, but never starts one.
            cause = None if actuator.current_a and actuator.reason in _LIMITS else actuator.reason
            why = f", because {wording(cause)}" if cause else ""
            news.tell(logging.INFO, f"{actuator.name}: {what}{why}")

    def _limit(self, name: str, reason: str, commands: Commands) -> None:
        has_window = name == BATTERY and commands.battery is not None
        is_steered = has_window or name in commands.pv_limit_kw or name in self._actuators
        limit = is_steered and _LIMITS.get(reason, False)
        if news := self._news(name, "limit", limit):
            state = "limited" if limit else "no longer limited"
            words = commands_in_words(asdict(commands)).get(name)
            cause = reason if limit or reason not in _LIMITS else None
            news.tell(logging.INFO, f"{name}: {state}; now {explained(words, cause)}")

    def _news(self, name: str, aspect: str, state: Hashable) -> _Subject | None:
        if (subject := self._subjects.get((name, aspect))) is None:
            subject = self._subjects[name, aspect] = _Subject(False, False, self._now_s)
        return subject if subject.is_news(self._now_s, state) else None
