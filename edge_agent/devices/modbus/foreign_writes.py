"""Notices another controller that keeps changing what we have set."""

from collections.abc import Mapping

from edge_agent.devices.problems import StandBackError
from edge_agent.devices.profiles.registers import Register
from edge_agent.devices.profiles.sequence import Words, Write
from edge_agent.texts.text import Text

# One overwrite may be a restart, and two a coincidence.
_OVERWRITES = 3
_WITHIN_S = 600.0
_GIVE_WAY_S = 1800.0


class ForeignWrites:
    def __init__(self) -> None:
        self._overwritten_at_s: list[float] = []
        self.contested: set[Register] = set()
        """What the other controller has set, and our release must leave alone."""

    def check(
        self, written: Mapping[Register, Write], held: Mapping[Register, Words], now_s: float
    ) -> None:
        lost = [each for each in written.values() if each.step.guard]
        lost = [each for each in lost if held[each.register] != each.words]
        if not lost:
            return
        recent = [at_s for at_s in self._overwritten_at_s if now_s - at_s < _WITHIN_S]
        self._overwritten_at_s = [*recent, now_s]
        if len(self._overwritten_at_s) >= _OVERWRITES:
            self._overwritten_at_s = []
            self.contested = {each.register for each in lost}
            raise StandBackError(
                Text("device.second_controller", point=lost[0].step.write),
                Text("device.switch_it_off"),
                _GIVE_WAY_S,
            )
