"""Whether readings are possible in a home, and agree with each other."""

import math
from collections.abc import Iterator
from itertools import pairwise

from edge_agent.conformance.subject import VOLTAGE_V, CheckResult, Subject, judged
from edge_agent.devices.profiles.roles import Reading
from edge_agent.devices.readings import BatteryReading, GridReading, WallboxReading

_FIRST_READING_S = 5
_REPEAT_S = 5
_MOST_KW = 100
_MOST_A = 150
_SLACK_KW = 0.3
# Mains voltage may be 10 % off, and a few amperes on a phase may carry no power at all.
_MOST_POWER_FACTOR = 1.15
_LEAST_POWER_FACTOR = 0.7
_REACTIVE_A = 4
_MOST_SOC_STEP_PCT = 2
_MOST_COUNTER_STEP_KWH = 0.5


def check_readings(subject: Subject) -> Iterator[CheckResult]:
    first = next((each for each in subject.watch(_FIRST_READING_S) if each is not None), None)
    if first is None:
        yield CheckResult("plausible", "fail", f"there is no reading: {subject.problem}")
        return
    is_foreign = subject.device.identity.matches is False
    fault = "it does not identify as this family" if is_foreign else _implausible(first)
    yield judged("plausible", fault, _described(first))
    series = [first, *subject.watch(_REPEAT_S)]
    known = [each for each in series if each is not None]
    faults = [*map(_implausible, known), *(_jump(*pair) for pair in pairwise(known))]
    if len(known) < len(series):
        faults.insert(0, f"{len(series) - len(known)} of {len(series)} readings failed")
    yield judged("repeatable", next(filter(None, faults), None), f"{len(series)} readings agree")


def power_kw(reading: Reading) -> float:
    if isinstance(reading, GridReading | BatteryReading | WallboxReading):
        return reading.power_kw
    return reading


def _described(reading: Reading) -> str:
    parts = [f"{power_kw(reading):.2f} kW"]
    if isinstance(reading, BatteryReading):
        parts.append(f"{reading.soc_pct:.1f} %")
    if isinstance(reading, WallboxReading):
        parts.append(f"state {reading.state}")
    if isinstance(reading, GridReading | WallboxReading) and reading.phase_current_a:
        parts.append(" / ".join(f"{each:.1f}" for each in reading.phase_current_a) + " A")
    return ", ".join(parts)


def _implausible(reading: Reading) -> str | None:
    least_kw = -_MOST_KW if isinstance(reading, GridReading | BatteryReading) else -_SLACK_KW
    if not least_kw <= power_kw(reading) <= _MOST_KW:
        return f"{_described(reading)}: out of range; check scale, sign and word order"
    is_open = isinstance(reading, WallboxReading) and reading.state not in "CD"
    if is_open and power_kw(reading) > _SLACK_KW:
        return f"{_described(reading)}: no power flows in that state; check the state rules"
    if isinstance(reading, GridReading | WallboxReading) and not _currents_fit(reading):
        return f"{_described(reading)}: power and currents disagree; check their scales and signs"
    return None


def _currents_fit(reading: GridReading | WallboxReading) -> bool:
    if not (currents_a := reading.phase_current_a):
        return True
    ranges_kw = [_power_range_kw(each) for each in currents_a]
    least_kw, most_kw = sum(map(min, ranges_kw)), sum(map(max, ranges_kw))
    is_in_range = max(map(abs, currents_a)) <= _MOST_A
    return is_in_range and least_kw - _SLACK_KW <= reading.power_kw <= most_kw + _SLACK_KW


def _power_range_kw(current_a: float) -> tuple[float, float]:
    kw_per_amp = math.copysign(VOLTAGE_V / 1000, current_a)
    active_a = max(abs(current_a) - _REACTIVE_A, 0)
    return (
        kw_per_amp * active_a * _LEAST_POWER_FACTOR,
        kw_per_amp * abs(current_a) * _MOST_POWER_FACTOR,
    )


def _jump(before: Reading, after: Reading) -> str | None:
    if isinstance(before, BatteryReading) and isinstance(after, BatteryReading):
        is_steady = abs(after.soc_pct - before.soc_pct) <= _MOST_SOC_STEP_PCT
        return None if is_steady else f"it jumps from {before.soc_pct:g} to {after.soc_pct:g} %"
    if isinstance(before, GridReading) and isinstance(after, GridReading):
        counters = (before.import_kwh, after.import_kwh), (before.export_kwh, after.export_kwh)
        for old, new in counters:
            # The agent withholds a counter that runs backwards or leaps.
            if old is not None and (new is None or not 0 <= new - old <= _MOST_COUNTER_STEP_KWH):
                return f"an energy counter does not run on from {old:g} kWh"
    return None
