"""Steps each device there and back while watching the fuse, and always hands it back."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from edge_agent.commissioning.checks.findings import Finding, Verdict
from edge_agent.commissioning.checks.median_snapshot import median_snapshot
from edge_agent.commissioning.checks.step_test import (
    LEAST_RESPONSE,
    Edge,
    NoStepError,
    drawn_kw,
    grid_kw,
    judge_response,
    step_test_for,
    worst_phase_a,
)
from edge_agent.devices.profiles.roles import METERING_ERROR_A
from edge_agent.devices.readings import Commands, Plant, Snapshot
from edge_agent.site.file import Site
from flex_support.clock import Clock

_SAMPLE_S = 0.5
_SETTLE_S = 5.0
_LONGEST_EDGE_S = 30.0
_MOST_OVERVOLTAGE = 1.1


@dataclass(frozen=True)
class ControlTest:
    site: Site
    plant: Plant
    clock: Clock
    wait: Callable[[float], None]
    """Lets seconds pass. It raises KeyboardInterrupt to end the test."""

    def run(self, names: Iterable[str], tell: Callable[[str], None]) -> list[Finding]:
        findings = []
        for name in names:
            tell(f"Testing {name} ...")
            try:
                findings += self._test(name)
            except NoStepError as reason:
                findings.append(Finding(name, Verdict.UNKNOWN, "control", f"not tested: {reason}"))
            finally:
                self.plant.release()
        return findings

    def _test(self, name: str) -> list[Finding]:
        # The device tested before may still be on its way back.
        seen = self._steady(name, None)
        test = step_test_for(name, self.site, seen)
        step = self._edge(name, self._steady(name, test.rest), test.step, test.change_kw)
        made_kw = step.change(lambda each: drawn_kw(name, self.site, each))
        back = self._edge(name, step.after, test.rest, -made_kw)
        findings = list(judge_response(name, self.site, test.change_kw, step, back))
        if name in seen.wallboxes and findings[0].verdict == Verdict.OK:
            findings += self._overdraw(name, test.rest, back) or self._overdraw(
                name, test.step, step
            )
        return findings

    def _overdraw(self, name: str, commands: Commands, edge: Edge) -> list[Finding]:
        offer_a = commands.wallbox_current_a[name]
        most_a = offer_a + METERING_ERROR_A
        if not offer_a or self._drawn_a(name, edge.after) <= most_a:
            return []
        # A slow car may still have been on its way down.
        drawn_a = self._drawn_a(name, self._steady(name, commands, _LONGEST_EDGE_S))
        text = f"the car draws {drawn_a:.1f} A of an offer of {offer_a:.1f} A"
        mend = "in its profile, give the current a round_to of the wallbox's own step"
        return [Finding(name, Verdict.FAULT, "limit", text, mend)] if drawn_a > most_a else []

    def _drawn_a(self, name: str, seen: Snapshot) -> float:
        """Without phase currents, the least that the power proves."""
        if (reading := seen.wallboxes[name]) and reading.phase_current_a:
            return max(reading.phase_current_a)
        wallbox = next(each for each in self.site.wallboxes if each.name == name)
        kw_per_amp = _MOST_OVERVOLTAGE * wallbox.kw_per_amp(self.site.grid)
        return drawn_kw(name, self.site, seen) / kw_per_amp

    def _steady(self, name: str, commands: Commands | None, seconds: float = _SETTLE_S) -> Snapshot:
        until_s = self.clock.monotonic() + max(seconds, self.site.meter.delay_s)
        samples = [self._sample(name, commands)]
        while self.clock.monotonic() < until_s:
            samples.append(self._sample(name, commands))
        return median_snapshot(samples[-5:])

    def _edge(self, name: str, before: Snapshot, commands: Commands, change_kw: float) -> Edge:
        """Until device and meter have both stopped moving, or it is clear that one will not."""
        until_s = self.clock.monotonic() + _LONGEST_EDGE_S
        samples: list[tuple[float, Snapshot]] = []
        moved_kw, moved_at_s = 0.0, math.inf
        least_kw = LEAST_RESPONSE * abs(change_kw)
        while self.clock.monotonic() < min(until_s, moved_at_s + _SETTLE_S):
            seen = self._sample(name, commands)
            samples.append((self.clock.monotonic(), seen))
            both_kw = min(
                abs(drawn_kw(name, self.site, seen) - drawn_kw(name, self.site, before)),
                abs(grid_kw(seen) - grid_kw(before)),
            )
            if both_kw >= moved_kw + least_kw:
                moved_kw, moved_at_s = both_kw, self.clock.monotonic()
        return Edge(before, samples)

    def _sample(self, name: str, commands: Commands | None) -> Snapshot:
        if commands is not None:
            self.plant.apply(commands)
        self.wait(_SAMPLE_S)
        seen = self.plant.snapshot()
        if seen.grid is None:
            raise NoStepError("the meter gives no reading")
        if math.isnan(drawn_kw(name, self.site, seen)):
            raise NoStepError("it gives no reading")
        if worst_phase_a(self.site, seen.grid) > self.site.grid.fuse_limit_a:
            raise NoStepError("the main fuse has no room for it")
        if seen.limit_signal:
            raise NoStepError("the grid operator's limit is in force")
        return seen
