"""Whether a device obeys, keeps obeying, falls back and comes back as its profile says."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from edge_agent.conformance.reading_checks import power_kw
from edge_agent.conformance.subject import SAFE_CURRENT_A, VOLTAGE_V, CheckResult, Subject, judged
from edge_agent.devices.profiles.control_spec import SAVED, Command, ControlSpec
from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.roles import (
    FREE_SOC_PCT,
    METERING_ERROR_A,
    TRIAL_FRACTION_A,
    Reading,
)
from edge_agent.devices.readings import BatteryReading, WallboxReading

_SETTLE_S = 60
_STEADY_READINGS = 3
_FOLLOW_S = 20
_CURRENT = "command.current_a"
_PAST_WATCHDOG_S = 20
_WITHOUT_WATCHDOG_S = 90
_LEAST_PV_KW = 1.5


class UnfitError(Exception):
    """The device is in no state to show whether it obeys."""


@dataclass(frozen=True)
class Trial:
    """A small command, chosen so that its effect can be told from the device's own doing."""

    command: Command
    target: float
    tolerance: float
    unit: str
    measure: Callable[[Reading], float] = power_kw
    may_fall_short: float = 0
    """For a device that rounds down."""

    def __str__(self) -> str:
        return f"{self.target:g} {self.unit}"

    def is_met(self, reading: Reading | None) -> bool:
        least, most = (
            self.target - self.may_fall_short - self.tolerance,
            self.target + self.tolerance,
        )
        return reading is not None and least <= self.measure(reading) <= most

    def has_ended(self, reading: Reading | None) -> bool:
        return reading is not None and not self.is_met(reading)

    def shown(self, reading: Reading | None) -> str:
        return "no reading" if reading is None else f"{self.measure(reading):.2f} {self.unit}"


def trial_for(reading: Reading) -> Trial:
    if isinstance(reading, WallboxReading):
        return _wallbox_trial(reading)
    if isinstance(reading, BatteryReading):
        return _battery_trial(reading)
    return _inverter_trial(power_kw(reading))


def _wallbox_trial(reading: WallboxReading) -> Trial:
    if not reading.state.has_car:
        raise UnfitError("plug in a car that wants to charge")
    current_a = (12 if 7.5 < _drawn_a(reading) < 11 else 9) + TRIAL_FRACTION_A
    return Trial({_CURRENT: current_a}, current_a, 1, "A", _drawn_a, TRIAL_FRACTION_A)


def _drawn_a(reading: Reading) -> float:
    if isinstance(reading, WallboxReading) and reading.phase_current_a:
        return max(reading.phase_current_a)
    return 1000 * power_kw(reading) / (3 * VOLTAGE_V)


def _battery_trial(reading: BatteryReading) -> Trial:
    lowest_pct, highest_pct = FREE_SOC_PCT
    if not lowest_pct <= reading.soc_pct <= highest_pct:
        raise UnfitError(f"bring the battery to between {lowest_pct} and {highest_pct} %")
    target_kw = -1 if reading.power_kw > 0.3 else 1
    names = ("command.min_w", "command.max_w", "command.power_w")
    return Trial(dict.fromkeys(names, 1000 * target_kw), target_kw, 0.25, "kW")


def _inverter_trial(pv_kw: float) -> Trial:
    if pv_kw < _LEAST_PV_KW:
        raise UnfitError(f"wait for {_LEAST_PV_KW} kW of PV")
    limit_kw = round(pv_kw / 2, 1)
    return Trial({"command.limit_w": 1000 * limit_kw}, limit_kw, 0.2 * limit_kw, "kW")


def check_control(subject: Subject, control: ControlSpec) -> Iterator[CheckResult]:
    if (reading := subject.read()) is None:
        yield CheckResult("obeys", "fail", f"there is no reading: {subject.problem}")
        return
    try:
        trial = trial_for(reading)
    except UnfitError as error:
        yield CheckResult("obeys", "fail", f"not tried: {error}")
        return
    found = subject.settings()
    # A watchdog that counts down shows its full time only right after a write.
    next(subject.watch(1, trial.command))
    watchdog_s = subject.watchdog_s(control)
    span_s = _PAST_WATCHDOG_S + (watchdog_s or _WITHOUT_WATCHDOG_S)
    fault = _disobeys(subject, trial) or _overdraws(subject, reading, trial)
    yield judged("obeys", fault, f"it follows {trial}")
    if fault is None:
        yield _holds(subject, trial, span_s)
        yield _falls_back(subject, control, trial, span_s, has_watchdog=watchdog_s is not None)
        yield judged("resumes", _disobeys(subject, trial), f"it follows {trial} again")
    yield _releases(subject, control, trial, found, span_s)


def _settles(
    subject: Subject, is_there: Callable[[Reading | None], bool], command: Command | None = None
) -> bool:
    """One reading is not enough, since a ramp passes through every value."""
    in_a_row = 0
    for reading in subject.watch(_SETTLE_S, command):
        in_a_row = in_a_row + 1 if is_there(reading) else 0
        if in_a_row == _STEADY_READINGS:
            return True
    return False


def _disobeys(subject: Subject, trial: Trial) -> str | None:
    if _settles(subject, trial.is_met, trial.command):
        return None
    fault = f"{trial.shown(subject.read())} after {_SETTLE_S} s of asking for {trial}"
    return f"{fault}: {subject.problem}" if subject.problem else fault


def _overdraws(subject: Subject, first: Reading, trial: Trial) -> str | None:
    if not isinstance(first, WallboxReading):
        return None
    if first.phase_current_a:
        drawn_a = _steady_a(subject, trial.target)
    else:
        # Power alone depends on the mains voltage, so a whole ampere serves as the measure.
        whole_a = math.floor(trial.target)
        gain = _steady_a(subject, whole_a) / whole_a
        drawn_a = _steady_a(subject, trial.target) / (gain or 1)
    if drawn_a <= trial.target + METERING_ERROR_A:
        return None
    mend = "if the device rounds up, give the current a round_to of the device's own step"
    return f"it draws {drawn_a:.2f} A of an offer of {trial}; {mend}"


def _steady_a(subject: Subject, offer_a: float) -> float:
    readings = subject.watch(_FOLLOW_S, {_CURRENT: offer_a})
    currents_a = [_drawn_a(each) for each in readings if each is not None]
    return statistics.median(currents_a[-_STEADY_READINGS:] or [0])


def _holds(subject: Subject, trial: Trial, span_s: float) -> CheckResult:
    for reading in subject.watch(span_s, trial.command):
        if not trial.is_met(reading):
            fault = f"{trial.shown(reading)} while {trial} was kept up; check timeout_s and renew"
            return CheckResult("holds", "fail", fault)
    return CheckResult("holds", "pass", f"{trial} for {span_s:.0f} s")


def _falls_back(
    subject: Subject, control: ControlSpec, trial: Trial, span_s: float, *, has_watchdog: bool
) -> CheckResult:
    subject.fall_silent(span_s)
    reading = subject.read()
    if not has_watchdog:
        is_as_said = trial.is_met(reading)
    elif reading is not None and _sets_safe_current(subject, control):
        is_as_said = abs(trial.measure(reading) - SAFE_CURRENT_A) <= trial.tolerance
    else:
        is_as_said = trial.has_ended(reading)
    seen = f"{trial.shown(reading)} after {span_s:.0f} s of silence"
    fault = f"{seen}, but the profile says: {control.if_gateway_dies}"
    return judged("silence", None if is_as_said else fault, seen)


def _sets_safe_current(subject: Subject, control: ControlSpec) -> bool:
    names = (name for step in control.steps for name in step.names)
    return "site.safe_current_a" in subject.device.profile.needed_for(names)


def _releases(
    subject: Subject, control: ControlSpec, trial: Trial, found: Values, span_s: float
) -> CheckResult:
    subject.release()
    if subject.device.in_control:
        return CheckResult("release", "fail", f"NOT handed back: {subject.problem}; found {found}")
    now = subject.settings()
    changed = {
        name: f"{name} {found[name]} -> {now[name]}" for name in now if now[name] != found[name]
    }
    used = subject.device.profile.needed_for(control.step_names)
    if lost := [text for name, text in changed.items() if SAVED + name in used]:
        return CheckResult("release", "fail", f"not restored: {', '.join(lost)}")
    if not control.release:
        subject.fall_silent(span_s)
    if not _settles(subject, trial.has_ended):
        return CheckResult("release", "fail", f"{trial.shown(subject.read())} after the release")
    left = f"; the profile leaves {', '.join(changed.values())}" if changed else ""
    return CheckResult("release", "pass", f"the command has ended{left}")
