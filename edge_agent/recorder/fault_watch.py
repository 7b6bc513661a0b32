"""Finds the faults in the control cycles that are worth a record."""

from collections.abc import Iterator

from edge_agent.devices.readings import BATTERY, METER
from edge_agent.recorder.format import Cycle, Trigger
from edge_agent.site.file import Site

# The manual's promise, to which the meter's delay is added.
_REACTION_S = 30.0
_NOISE_KW = 0.1


class FaultWatch:
    def __init__(self, site: Site) -> None:
        self._fuse_a = site.grid.fuse_limit_a
        self._patience_s = _REACTION_S + site.meter.delay_s
        self._sound: set[str] = set()
        self._exceeded_since_s: dict[str, float] = {}
        self._overdue: set[str] = set()

    def faults(self, cycle: Cycle, meter_is_frozen: bool) -> list[tuple[Trigger, str, str]]:
        """Those that begin with this cycle: the kind, what it concerns, and a description."""
        found = []
        snapshot = cycle.snapshot
        readings: dict[str, object] = {**snapshot.pv_kw, **snapshot.loads, METER: snapshot.grid}
        readings |= {BATTERY: snapshot.battery, "operator": snapshot.limit_signal}
        sound = {name for name, each in readings.items() if each is not None}
        sound -= cycle.problems.keys()
        for name in sorted(self._sound - sound):
            is_frozen = name == METER and meter_is_frozen
            text = f"{name}: {cycle.problems.get(name, 'it gives no reading')}"
            found.append((Trigger.FROZEN_METER if is_frozen else Trigger.DEVICE_FAULT, name, text))
        self._sound = sound

        since_s = {
            limit: self._exceeded_since_s.get(limit, cycle.now_s) for limit in self._exceeded(cycle)
        }
        overdue = {name for name, at_s in since_s.items() if cycle.now_s - at_s > self._patience_s}
        for limit in sorted(overdue - self._overdue):
            text = f"{limit} has been exceeded for over {self._patience_s:g} s"
            found.append((Trigger.LIMIT_EXCEEDED, limit, text))
        self._exceeded_since_s, self._overdue = since_s, overdue
        return found

    def _exceeded(self, cycle: Cycle) -> Iterator[str]:
        snapshot, limits = cycle.snapshot, cycle.limits
        if (grid := snapshot.grid) is None:
            return
        for phase, amps in enumerate(grid.phase_current_a or (), 1):
            if abs(amps) > self._fuse_a:
                yield f"the main fuse on L{phase}"
        if grid.power_kw > limits.import_kw + _NOISE_KW:
            yield "the import limit"
        if -grid.power_kw > limits.export_kw + _NOISE_KW:
            yield "the feed-in limit"
        if limits.dimmed_kw is not None and snapshot.dimmed_draw_kw > limits.dimmed_kw + _NOISE_KW:
            yield "the grid operator's dimming"
