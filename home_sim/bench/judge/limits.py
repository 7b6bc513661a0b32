"""The main fuse, the operator's limits and the reserve, within the documented reaction time."""

from edge_agent.site.file import Site
from home_sim.bench.expectations import Check
from home_sim.bench.judge.step import REACTION_S, WATCHDOG_S, Hold, Step
from home_sim.moments import clock_text
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A

POWER_TOLERANCE_KW = 0.2
_YIELDING_A = 1.0
_RESERVE_TOLERANCE_PCT = 1.0
_INVERTERS = ("pv", "pv2", "battery")
_ALL = (*_INVERTERS, "wallbox", "wallbox2")


class _Excess:
    """Times each spell beyond one limit."""

    def __init__(self, name: str, reaction_s: float) -> None:
        self._name, self._reaction_s = name, reaction_s
        self._answerable_s = self.longest_s = 0.0
        self._worst = Hold.COMMANDED
        self.breach: str | None = None

    def watch(self, step: Step, is_exceeded: bool, hold: Hold) -> None:
        self._worst = max(self._worst, hold) if is_exceeded else Hold.COMMANDED
        is_answerable = is_exceeded and hold != Hold.DEAF
        self._answerable_s = self._answerable_s + step.seconds if is_answerable else 0.0
        self.longest_s = max(self.longest_s, self._answerable_s)
        allowed_s = self._reaction_s + WATCHDOG_S * (self._worst != Hold.COMMANDED)
        if self._answerable_s > allowed_s and self.breach is None:
            self.breach = f"{self._name} for over {allowed_s:g} s at {clock_text(step.now)}"


class LimitWatch:
    """An excess that the household alone causes is not the gateway's."""

    def __init__(self, home: SimulatedHome, site: Site) -> None:
        self._home = home
        reaction_s = REACTION_S + site.meter.delay_s
        self._fuse = _Excess("a phase was above its fuse", reaction_s)
        self._import = _Excess("import was above its limit", reaction_s)
        self._export = _Excess("export was above its limit", reaction_s)
        self._dimmed = _Excess("the dimmed devices drew too much", reaction_s)
        self._reserve = _Excess("the battery gave power below its reserve", reaction_s)
        self._reserve_pct = site.battery.reserve_pct if site.battery else None

    def watch(self, step: Step) -> None:
        sample, limits, hold = step.sample, step.limits, step.hold_on(_ALL)
        self._fuse.watch(step, self._is_over_fuse(step), hold)
        over_kw = min(sample.grid_kw - limits.import_kw, sample.controlled_draw_kw)
        self._import.watch(step, over_kw > POWER_TOLERANCE_KW, hold)
        over_kw = sample.controlled_draw_kw - limits.dimmed_kw
        self._dimmed.watch(step, over_kw > POWER_TOLERANCE_KW, hold)
        # No watchdog falls back to a feed-in cap, or to the reserve.
        hold = Hold.DEAF if step.hold_on(_INVERTERS) else Hold.COMMANDED
        self._export.watch(step, -sample.grid_kw - limits.export_kw > POWER_TOLERANCE_KW, hold)
        if self._reserve_pct is not None:
            is_below = sample.soc_pct < self._reserve_pct - _RESERVE_TOLERANCE_PCT
            if self._home.battery.model.on_command == "ignores":
                hold = Hold.DEAF
            self._reserve.watch(step, is_below and sample.battery_kw < -0.05, hold)

    def checks(self) -> list[Check]:
        checks = [
            _check("the main fuse is kept", self._fuse),
            _check("the operator's limits are kept", self._dimmed, self._export, self._import),
        ]
        if self._reserve_pct is not None:
            checks.append(_check("the reserve is kept", self._reserve))
        return checks

    def _is_over_fuse(self, step: Step) -> bool:
        sample, fuse_a = step.sample, step.limits.fuse_a
        if sample.highest_a <= fuse_a:
            return False
        battery_a = max(sample.battery_kw, 0.0) / 3 / KW_PER_A
        for phase, current_a in enumerate((sample.l1_a, sample.l2_a, sample.l3_a)):
            yielding_a = battery_a + sum(box.phase_a[phase] for box in self._home.wallboxes)
            if current_a < -fuse_a or (current_a > fuse_a and yielding_a > _YIELDING_A):
                return True
        return False


def _check(name: str, *excesses: _Excess) -> Check:
    longest = f"the longest excess lasted {max(each.longest_s for each in excesses):.0f} s"
    breaches = [each.breach for each in excesses if each.breach]
    return Check(name, not breaches, "; ".join([*breaches, longest]))
