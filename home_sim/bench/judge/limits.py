"""The main fuse, the operator's limits and the reserve, within the documented reaction time."""

from collections.abc import Mapping

from edge_agent.site.file import Site
from home_sim.bench.expectations import Check
from home_sim.bench.judge.step import (
    POWER_TOLERANCE_KW,
    REACTION_S,
    WATCHDOG_S,
    Hold,
    Step,
    highest_a,
)
from home_sim.moments import clock_text
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.setup import WALLBOX_NAMES

RESERVE_TOLERANCE_KWH = 0.1
_RESERVE_TOLERANCE_PCT = 1.0
_PAID_BACK = 0.25
_INVERTER_NAMES = ("pv", "pv2")


class _Excess:
    """Times the spells beyond one limit.

    A pause pays back only part of its length, so a controller that swings across the limit fails.
    """

    def __init__(self, name: str, reaction_s: float) -> None:
        self._name, self._reaction_s = name, reaction_s
        self._answerable_s = self.longest_s = 0.0
        self._excused_s = self.longest_excused_s = 0.0
        self._worst = Hold.COMMANDED
        self.was_at_stake = False
        self.breach: str | None = None

    def watch(self, step: Step, hold: Hold | None, is_at_stake: bool) -> None:
        """`hold` is None while the limit is kept."""
        self.was_at_stake |= is_at_stake or hold is not None
        self._excused_s = self._excused_s + step.seconds if hold == Hold.DEAF else 0.0
        self.longest_excused_s = max(self.longest_excused_s, self._excused_s)
        if hold is None:
            self._answerable_s = max(self._answerable_s - _PAID_BACK * step.seconds, 0.0)
            self._worst = self._worst if self._answerable_s else Hold.COMMANDED
            return
        self._worst = max(self._worst, hold)
        self._answerable_s = 0.0 if hold == Hold.DEAF else self._answerable_s + step.seconds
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
        self._safe_a = [entry.safe_current_a for entry in site.wallboxes]
        self._charges_from_grid = bool(site.battery and site.battery.grid_charging)

    def watch(self, step: Step) -> None:
        self._watch_fuse(step)
        sample, limits = step.sample, step.limits
        by_fuse_kw = 3 * limits.fuse_a * KW_PER_A - POWER_TOLERANCE_KW
        most_draw_kw = sum(self._most_draw_kw(phase) for phase in range(3))
        drawn_kw = self._drawn_kw(step, phase=None)

        over_kw = min(sample.grid_kw - limits.import_kw, sample.controlled_draw_kw)
        hold = _best_hold(step, drawn_kw) if over_kw > POWER_TOLERANCE_KW else None
        most_kw = min(sample.load_kw + most_draw_kw - sample.sun_kw, by_fuse_kw)
        self._import.watch(step, hold, most_kw > limits.import_kw)

        over_kw = sample.controlled_draw_kw - limits.dimmed_kw
        hold = _best_hold(step, drawn_kw) if over_kw > POWER_TOLERANCE_KW else None
        self._dimmed.watch(step, hold, min(most_kw, most_draw_kw) > limits.dimmed_kw)

        over_kw = -sample.grid_kw - limits.export_kw
        hold = self._hold_on_feed_in(step) if over_kw > POWER_TOLERANCE_KW else None
        most_kw = min(sample.sun_kw - sample.load_kw, by_fuse_kw)
        self._export.watch(step, hold, most_kw > limits.export_kw)

    def checks(self) -> list[Check]:
        """Of the limits that the devices could have exceeded."""
        groups = {
            "the main fuse is kept": [self._fuse],
            "the operator's limits are kept": [self._dimmed, self._export, self._import],
        }
        return [
            _check(name, excesses)
            for name, excesses in groups.items()
            if any(each.was_at_stake for each in excesses)
        ]

    def _watch_fuse(self, step: Step) -> None:
        sample, fuse_a = step.sample, step.limits.fuse_a
        holds, is_at_stake = [], False
        for phase, current_a in enumerate((sample.l1_a, sample.l2_a, sample.l3_a)):
            drawn_kw = self._drawn_kw(step, phase)
            more_kw = self._most_draw_kw(phase) - sum(drawn_kw.values())
            is_at_stake |= more_kw > 0 and current_a + more_kw / KW_PER_A > fuse_a
            if current_a > fuse_a:
                holds.append(_best_hold(step, drawn_kw))
            elif current_a < -fuse_a:
                holds.append(self._hold_on_feed_in(step))
        hold = min((each for each in holds if each is not None), default=None)
        self._fuse.watch(step, hold, is_at_stake)

    def _drawn_kw(self, step: Step, phase: int | None) -> dict[str, float]:
        """By each device that the gateway controls, on one phase or on all."""
        drawn_kw = {"battery": max(self._home.battery.power_kw, 0.0) / (1 if phase is None else 3)}
        for name, box, safe_a in zip(
            WALLBOX_NAMES, self._home.wallboxes, self._safe_a, strict=False
        ):
            # The safe current is the installer's choice.
            if step.disturbs_charging(name) and box.current_a <= safe_a:
                continue
            drawn_kw[name] = box.power_kw if phase is None else box.phase_a[phase] * KW_PER_A
        return drawn_kw

    def _most_draw_kw(self, phase: int) -> float:
        most_kw = self._home.battery.takes_kw / 3 if self._charges_from_grid else 0.0
        for box in self._home.wallboxes:
            if box.car and box.car.takes_kwh(box.car_model) and phase < box.active_phases:
                most_kw += highest_a(box) * KW_PER_A
        return most_kw

    def _hold_on_feed_in(self, step: Step) -> Hold | None:
        inverters = zip(_INVERTER_NAMES, self._home.inverters, strict=False)
        hold = _best_hold(step, {name: each.output_kw for name, each in inverters})
        # No watchdog falls back to a feed-in cap.
        return Hold.DEAF if hold == Hold.CUT_OFF else hold


class ReserveWatch:
    """No watchdog keeps the reserve, so only a battery that is commanded counts."""

    def __init__(self, site: Site) -> None:
        self._reserve_pct = site.battery.reserve_pct if site.battery else 0.0
        self._below_kwh: float | None = None
        """None until the battery has come down to its reserve."""

    def watch(self, step: Step) -> None:
        above_pct = step.sample.soc_pct - self._reserve_pct
        can_fail = self._reserve_pct > _RESERVE_TOLERANCE_PCT and not step.hold("battery")
        if can_fail and above_pct < _RESERVE_TOLERANCE_PCT:
            given_kw = max(-step.sample.battery_kw, 0.0) * (above_pct < -_RESERVE_TOLERANCE_PCT)
            self._below_kwh = (self._below_kwh or 0.0) + given_kw * step.hours

    def checks(self) -> list[Check]:
        if self._below_kwh is None:
            return []
        detail = f"the battery gave {self._below_kwh:.2f} kWh below {self._reserve_pct:g} %"
        return [Check("the reserve is kept", self._below_kwh <= RESERVE_TOLERANCE_KWH, detail)]


def _best_hold(step: Step, powers_kw: Mapping[str, float]) -> Hold | None:
    """The gateway is answerable as long as one device that it commands adds to the excess."""
    adding = [name for name, power_kw in powers_kw.items() if power_kw > POWER_TOLERANCE_KW]
    return min(map(step.hold, adding), default=None)


def _check(name: str, excesses: list[_Excess]) -> Check:
    longest = f"the longest excess to answer for was {max(e.longest_s for e in excesses):.0f} s"
    breaches = [each.breach for each in excesses if each.breach]
    if excused_s := max(each.longest_excused_s for each in excesses):
        longest += f"; another of {excused_s:.0f} s was beyond the gateway's reach"
    return Check(name, not breaches, "; ".join([*breaches, longest]))
