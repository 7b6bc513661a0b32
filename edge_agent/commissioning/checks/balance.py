"""The meter's direction, from the one thing known about a household: it never generates."""

from collections.abc import Iterator

from edge_agent.commissioning.checks.findings import HOME, Finding, Verdict
from edge_agent.devices.readings import METER, GridReading, Snapshot
from edge_agent.site.file import Site

_NOISE_KW = 0.15
_LOSSES = 0.08
_UNUSUAL_HOUSEHOLD_KW = 5.0
_PHASE_NOISE_A = 1.5
_TRY_AGAIN = "check again with more load than generation (a kettle), or use --control-test"


def turn_meter(site: Site) -> str:
    if site.meter.reversed:
        return "remove reversed = true from [meter]"
    return "set reversed = true in [meter]"


def turn_phase(phase: int) -> str:
    return f"turn the current transformer of L{phase} round, or swap that phase's in and out"


def judge_balance(site: Site, seen: Snapshot) -> Iterator[Finding]:
    if seen.grid is None:
        return
    unread = None in (*seen.pv_kw.values(), *seen.loads.values())
    if unread or (site.battery and not seen.battery):
        text = "the power balance needs a reading from every device"
        yield Finding(HOME, Verdict.UNKNOWN, "balance", text)
    elif phases := list(_reversed_phases(site, seen, seen.grid)):
        yield from phases
    else:
        yield from _direction(site, seen, seen.grid.power_kw)


def _reversed_phases(site: Site, seen: Snapshot, grid: GridReading) -> Iterator[Finding]:
    currents_a = grid.phase_current_a or ()
    discharge_kw = max(0, -seen.battery.power_kw) if seen.battery else 0
    # All generation may sit on one phase.
    possible_a = 1000 * (seen.known_pv_kw + discharge_kw) / site.grid.voltage_v
    if not any(current_a > _PHASE_NOISE_A / 3 for current_a in currents_a):
        return
    for phase, current_a in enumerate(currents_a, 1):
        if -current_a > 1.1 * possible_a + _PHASE_NOISE_A:
            text = f"L{phase} exports {-current_a:.1f} A, more than the home generates"
            mend = f"{turn_phase(phase)}; or add the missing inverter to the site file"
            yield Finding(METER, Verdict.FAULT, "phase", text, mend)


def _direction(site: Site, seen: Snapshot, grid_kw: float) -> Iterator[Finding]:
    battery_kw = seen.battery.power_kw if seen.battery else 0
    slack_kw = _NOISE_KW + _LOSSES * (seen.known_pv_kw + seen.controlled_kw + abs(battery_kw))
    household_kw = grid_kw - seen.devices_kw
    if_reversed_kw = -grid_kw - seen.devices_kw
    both = f"the household uses {household_kw:.1f} kW, or {if_reversed_kw:.1f} kW if it is reversed"
    if household_kw < -slack_kw:
        yield _gap(site, -household_kw, battery_kw, slack_kw, if_reversed_kw >= -slack_kw)
        return
    if if_reversed_kw < -slack_kw:
        yield Finding(METER, Verdict.OK, "sign", "it counts import as positive")
    elif household_kw > max(_UNUSUAL_HOUSEHOLD_KW, 3 * if_reversed_kw):
        mend = f"{turn_meter(site)}, unless that much is really switched on"
        yield Finding(METER, Verdict.FAULT, "likely-sign", f"it is probably reversed: {both}", mend)
        return
    elif abs(grid_kw) < _NOISE_KW:
        text = "next to nothing flows through it, so its direction does not show"
        yield Finding(METER, Verdict.UNKNOWN, "sign", text, _TRY_AGAIN)
    else:
        yield Finding(METER, Verdict.UNKNOWN, "sign", f"either direction fits: {both}", _TRY_AGAIN)
    text = f"the balance leaves {max(household_kw, 0):.2f} kW for the household"
    yield Finding(HOME, Verdict.OK, "balance", text)


def _gap(
    site: Site, gap_kw: float, battery_kw: float, slack_kw: float, reversal_fits: bool
) -> Finding:
    text = f"{gap_kw:.1f} kW come from nowhere"
    others = "add any inverter that the site file lacks"
    if 2 * battery_kw >= gap_kw - slack_kw > 0:
        others += ", and compare the battery's direction with its display"
    if reversal_fits:
        mend = f"{turn_meter(site)}; if its display agrees with this reading, {others}"
        return Finding(METER, Verdict.FAULT, "sign", f"it looks reversed: {text}", mend)
    mend = f"see that the meter sits at the grid connection, ahead of every device; {others}"
    return Finding(HOME, Verdict.FAULT, "balance", f"the balance does not close: {text}", mend)
