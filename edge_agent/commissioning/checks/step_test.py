"""Chooses a small step for each device that the grid can carry, and judges the response."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from edge_agent.commissioning.checks.balance import turn_meter, turn_phase
from edge_agent.commissioning.checks.findings import Finding, Verdict
from edge_agent.commissioning.checks.median_snapshot import median_snapshot
from edge_agent.commissioning.checks.scales import off_by
from edge_agent.devices.profiles.roles import TRIAL_FRACTION_A
from edge_agent.devices.readings import (
    BATTERY,
    METER,
    BatteryWindow,
    Commands,
    GridReading,
    Snapshot,
)
from edge_agent.operator.limits import standing_limits
from edge_agent.site.equipment import BatterySettings, Inverter, Wallbox
from edge_agent.site.file import Site

_STEP_KW = 1.0
_FUSE_SHARE = 0.9
_FULL_PCT = 95
_ABOVE_RESERVE_PCT = 5
_DRAWING_A = 2.0
LEAST_RESPONSE = 0.25
"""Of the asked change. A car that charges on one phase of three gives a third."""
_SETTLED_SAMPLES = 5
_TELLING_KW = 0.3
_TELLING_A = 0.7
_ARRIVED = 0.8
_TOLERANCE = 1.4


class NoStepError(Exception):
    """The device cannot be tested now. The message says why."""


@dataclass(frozen=True)
class StepTest:
    rest: Commands
    """Keeps the home as it is, so that the battery does not hide the step from the meter."""
    step: Commands
    change_kw: float
    """What the step should add to the grid power."""


def step_test_for(name: str, site: Site, seen: Snapshot) -> StepTest:
    if name == BATTERY and site.battery:
        return _battery(site.battery, site, seen)
    for inverter in site.inverters:
        if inverter.name == name:
            return _inverter(inverter, site, seen)
    return _wallbox(next(each for each in site.wallboxes if each.name == name), site, seen)


def worst_phase_a(site: Site, grid: GridReading) -> float:
    """Without a sign, since the meter's direction is what is being tested."""
    if grid.phase_current_a:
        return max(map(abs, grid.phase_current_a))
    return 1000 * abs(grid.power_kw) / site.grid.voltage_v


def _battery(battery: BatterySettings, site: Site, seen: Snapshot) -> StepTest:
    if seen.battery is None:
        raise NoStepError("it gives no reading")
    now_kw, soc_pct = seen.battery.power_kw, seen.battery.soc_pct
    size_kw = min(_STEP_KW, battery.power_kw / 2)
    refusal = NoStepError("it can neither charge nor discharge now")
    for change_kw in sorted((-size_kw, size_kw), key=lambda change_kw: abs(now_kw + change_kw)):
        target_kw = now_kw + change_kw
        too_full = target_kw > 0 and soc_pct > _FULL_PCT
        too_empty = target_kw < 0 and soc_pct < battery.reserve_pct + _ABOVE_RESERVE_PCT
        if too_full or too_empty or abs(target_kw) > battery.power_kw:
            continue
        try:
            _require_room(site, seen, change_kw)
        except NoStepError as error:
            refusal = error
        else:
            return StepTest(Commands(_fixed(now_kw)), Commands(_fixed(target_kw)), change_kw)
    raise refusal


def _inverter(inverter: Inverter, site: Site, seen: Snapshot) -> StepTest:
    pv_kw = output_kw = seen.pv_kw[inverter.name] or 0.0
    if inverter == site.hybrid and seen.battery:
        output_kw -= seen.battery.power_kw
    if min(pv_kw, output_kw) < 1.2 * _STEP_KW:
        raise NoStepError(f"it feeds only {min(pv_kw, output_kw):.1f} kW of PV into the home")
    _require_room(site, seen, _STEP_KW)
    rest = _battery_held(seen)
    step = replace(rest, pv_limit_kw={inverter.name: output_kw - _STEP_KW})
    return StepTest(rest, step, _STEP_KW)


def _wallbox(wallbox: Wallbox, site: Site, seen: Snapshot) -> StepTest:
    reading = seen.wallboxes[wallbox.name]
    if reading is None or not reading.state.has_car:
        raise NoStepError("no car is plugged in")
    kw_per_amp = wallbox.kw_per_amp(site.grid)
    now_a = max(reading.phase_current_a or [reading.power_kw / kw_per_amp])
    # Fractions of an ampere show a wallbox that rounds up.
    least_a = min(math.ceil(wallbox.min_current_a) + TRIAL_FRACTION_A, wallbox.max_current_a)
    if now_a < _DRAWING_A:
        rest_a, step_a = 0.0, least_a
        change_kw = step_a * kw_per_amp
        _require_room(site, seen, change_kw, step_a)
    else:
        rest_a = max(round(now_a) - 1 + TRIAL_FRACTION_A, least_a)
        step_a = rest_a - 3 if rest_a - 3 >= wallbox.min_current_a else 0.0
        change_kw = reading.power_kw * (step_a / rest_a - 1)
        _require_room(site, seen, change_kw, rest_a - step_a)
    held = _battery_held(seen)
    rest = replace(held, wallbox_current_a={wallbox.name: rest_a})
    step = replace(held, wallbox_current_a={wallbox.name: step_a})
    return StepTest(rest, step, change_kw)


def _require_room(
    site: Site, seen: Snapshot, change_kw: float, change_a: float | None = None
) -> None:
    """Unless `change_a` says otherwise, the whole change may fall on the fullest phase."""
    if seen.grid is None:
        raise NoStepError("the meter gives no reading")
    change_a = change_a or 1000 * abs(change_kw) / site.grid.voltage_v
    if worst_phase_a(site, seen.grid) + change_a > _FUSE_SHARE * site.grid.fuse_limit_a:
        raise NoStepError("the main fuse has no room for it")
    limits = standing_limits(site)
    limit_kw = limits.import_kw if change_kw > 0 else limits.export_kw
    if abs(seen.grid.power_kw) + abs(change_kw) > limit_kw:
        raise NoStepError(f"it could pass the grid connection's limit of {limit_kw:g} kW")
    if change_kw > 0 and (seen.limit_signal or site.operator.always_dimmed):
        raise NoStepError("the grid operator's limit is in force")


def _battery_held(seen: Snapshot) -> Commands:
    if seen.battery is None or BATTERY in seen.uncontrollable:
        return Commands()
    return Commands(_fixed(seen.battery.power_kw))


def _fixed(power_kw: float) -> BatteryWindow:
    return BatteryWindow(power_kw, power_kw, power_kw)


def drawn_kw(name: str, site: Site, seen: Snapshot) -> float:
    """What one device adds to the grid power, by its own account."""
    if name == BATTERY:
        return seen.battery.power_kw if seen.battery else math.nan
    if (pv_kw := seen.pv_kw.get(name)) is not None:
        # A hybrid's limit is on its AC output, and it may meet that with its battery.
        is_hybrid = any(each.name == name and each == site.hybrid for each in site.inverters)
        return (drawn_kw(BATTERY, site, seen) if is_hybrid else 0) - pv_kw
    wallbox = seen.wallboxes.get(name)
    return wallbox.power_kw if wallbox else math.nan


def grid_kw(seen: Snapshot) -> float:
    return seen.grid.power_kw if seen.grid else math.nan


@dataclass(frozen=True)
class Edge:
    """The home's answer to one change of command."""

    before: Snapshot
    samples: Sequence[tuple[float, Snapshot]]
    """With their monotonic times."""

    @property
    def after(self) -> Snapshot:
        return median_snapshot([seen for _, seen in self.samples[-_SETTLED_SAMPLES:]])

    def change(self, of: Callable[[Snapshot], float]) -> float:
        return of(self.after) - of(self.before)

    def arrival_s(self, of: Callable[[Snapshot], float]) -> float:
        start, change = of(self.before), self.change(of)
        times_s = (at_s for at_s, seen in self.samples if (of(seen) - start) / change >= _ARRIVED)
        return next(times_s, self.samples[-1][0])

    def phase_changes_a(self) -> list[float]:
        old, new = (each.grid and each.grid.phase_current_a for each in (self.before, self.after))
        return [b - a for a, b in zip(old or (), new or (), strict=False)]


def judge_response(
    name: str, site: Site, asked_kw: float, step: Edge, back: Edge
) -> Iterator[Finding]:
    made_kw = step.change(lambda seen: drawn_kw(name, site, seen))
    text = f"asked to change by {asked_kw:+.1f} kW, it changed by {made_kw:+.1f} kW"
    if name in step.before.wallboxes and asked_kw > 0 and abs(made_kw) < _TELLING_KW:
        mend = "the car may be full or asleep; test again while it charges"
        yield Finding(name, Verdict.UNKNOWN, "control", text, mend)
    elif not LEAST_RESPONSE <= made_kw / asked_kw <= 2:
        mend = "allow Modbus control in the device, and switch off any other energy manager"
        yield Finding(name, Verdict.FAULT, "control", text, mend)
    else:
        yield Finding(name, Verdict.OK, "control", text)
        yield from _judge_meter(name, site, step, back)


def _devices_kw(seen: Snapshot) -> float:
    return seen.devices_kw


def _judge_meter(name: str, site: Site, step: Edge, back: Edge) -> Iterator[Finding]:
    # A kettle can fake one edge, but hardly both.
    edges = (step, back)
    ratios = [
        each.change(grid_kw) / made_kw
        for each in edges
        if abs(made_kw := each.change(_devices_kw)) > _TELLING_KW
    ]
    if len(ratios) < len(edges) or not math.isclose(*ratios, rel_tol=0.3, abs_tol=0.2):
        text = f"other power changed during the test of {name}, which hid its step"
        mend = "test again while the house is steady, and any battery that is only read is off"
        yield Finding(METER, Verdict.UNKNOWN, "step", text, mend)
        return
    ratio = sum(ratios) / len(ratios)
    text = f"a step of {step.change(_devices_kw):+.2f} kW by {name} showed as "
    text += f"{step.change(grid_kw):+.2f} kW"
    if phases := _opposed_phases(step, back):
        text += ", with phases moving against each other"
        yield Finding(METER, Verdict.FAULT, "phase", text, "; ".join(map(turn_phase, phases)))
    elif not 1 / _TOLERANCE < abs(ratio) < _TOLERANCE:
        mend = f"see that {name} is behind the meter; check both profiles and the transformer ratio"
        yield Finding(METER, Verdict.FAULT, "scale", f"{text}: {off_by(abs(ratio))}", mend)
    elif ratio < 0:
        yield Finding(METER, Verdict.FAULT, "sign", f"it is reversed: {text}", turn_meter(site))
    else:
        yield Finding(METER, Verdict.OK, "step", f"sign and scale are right: {text}")
        yield _judge_delay(name, site, edges)


def _opposed_phases(step: Edge, back: Edge) -> list[int]:
    direction = math.copysign(1, step.change(_devices_kw))
    pairs_a = zip(step.phase_changes_a(), back.phase_changes_a(), strict=False)
    moves_a = [(direction * there, -direction * home) for there, home in pairs_a]
    if not any(min(move) > _TELLING_A for move in moves_a):
        return []
    return [phase for phase, move in enumerate(moves_a, 1) if max(move) < -_TELLING_A]


def _judge_delay(name: str, site: Site, edges: Sequence[Edge]) -> Finding:
    delay_s = max(0, *(each.arrival_s(grid_kw) - each.arrival_s(_devices_kw) for each in edges))
    text = f"it followed the reading of {name} after {delay_s:.1f} s"
    if delay_s <= site.meter.delay_s:
        return Finding(METER, Verdict.OK, "delay", text)
    mend = f"set delay_s = {min(math.ceil(delay_s) + 1, 30)} in [meter], or the control will swing"
    return Finding(METER, Verdict.FAULT, "delay", text, mend)
