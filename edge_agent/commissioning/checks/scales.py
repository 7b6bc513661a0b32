"""Readings against ratings, and against volts times amps."""

import math
from collections.abc import Iterator, Sequence

from edge_agent.commissioning.checks.findings import Finding, Verdict
from edge_agent.devices.readings import BATTERY, METER, Snapshot
from edge_agent.site.file import Site

_OVER_RATING = 1.3
# A fuse carries a moderate overload for minutes.
_OVER_CONNECTION = 2.0
# Below this, reactive current can be all the current there is.
_TELLING_KVA = 1.5
_TELLING_KW = 0.5
_MISMATCH = 3.0
_MEND = "check the profile and its variant, and any transformer ratio set in the device"


def judge_scales(site: Site, seen: Snapshot) -> Iterator[Finding]:
    volts = site.grid.voltage_v
    if seen.grid:
        connection_kw = site.grid.phases * site.grid.fuse_limit_a * volts / 1000
        yield from _rating(METER, seen.grid.power_kw, connection_kw, "fuse_a", _OVER_CONNECTION)
        yield from _volts_times_amps(METER, seen.grid.power_kw, seen.grid.phase_current_a, volts)
    for inverter in site.inverters:
        if (pv_kw := seen.pv_kw[inverter.name]) is not None:
            yield from _rating(inverter.name, pv_kw, inverter.peak_kw, "peak_kw")
    if site.battery and seen.battery:
        yield from _rating(BATTERY, seen.battery.power_kw, site.battery.power_kw, "power_kw")
    for wallbox in site.wallboxes:
        if reading := seen.wallboxes[wallbox.name]:
            name, power_kw = wallbox.name, reading.power_kw
            rated_kw = wallbox.max_current_a * wallbox.kw_per_amp(site.grid)
            yield from _rating(name, power_kw, rated_kw, "max_current_a and phases")
            if reading.state == "C":
                yield from _volts_times_amps(name, power_kw, reading.phase_current_a, volts)


def off_by(ratio: float) -> str:
    """Says how wrong a value is that should have been `ratio` times smaller."""
    if ratio == 0:
        return "nothing at all"
    factor = max(ratio, 1 / ratio)
    hint = " (W against kW?)" if round(math.log10(factor)) == 3 else ""
    return f"{factor:,.1f} times too {'much' if ratio > 1 else 'little'}{hint}"


def _rating(
    name: str, power_kw: float, rated_kw: float, key: str, margin: float = _OVER_RATING
) -> Iterator[Finding]:
    if abs(power_kw) > margin * rated_kw:
        text = f"{abs(power_kw):,.1f} kW is more than the {rated_kw:.1f} kW that it is rated for"
        if abs(power_kw) > 50 * rated_kw:
            text += " (W against kW?)"
        yield Finding(name, Verdict.FAULT, "scale", text, f"correct {key}, or {_MEND}")


def _volts_times_amps(
    name: str, power_kw: float, currents_a: Sequence[float] | None, volts: float
) -> Iterator[Finding]:
    if not currents_a:
        return
    gross_kva = sum(map(abs, currents_a)) * volts / 1000
    net_kva = abs(sum(currents_a)) * volts / 1000
    too_much = abs(power_kw) > max(_MISMATCH * gross_kva, _TELLING_KW)
    too_little = net_kva > max(_MISMATCH * abs(power_kw), _TELLING_KVA)
    if too_much or too_little:
        kva = gross_kva if too_much else net_kva
        text = f"it shows {abs(power_kw):,.3f} kW, but its currents make {kva:,.2f} kVA"
        if kva:
            text += f": {off_by(abs(power_kw) / kva)}"
        yield Finding(name, Verdict.FAULT, "scale", text, _MEND)
    elif abs(power_kw) > _TELLING_KW and net_kva / 1.5 < abs(power_kw) < 1.2 * gross_kva:
        yield Finding(name, Verdict.OK, "scale", "its power agrees with volts times amps")
    else:
        text = "too little real power flows to compare it with volts times amps"
        yield Finding(name, Verdict.UNKNOWN, "scale", text, "switch on a kettle and check again")
