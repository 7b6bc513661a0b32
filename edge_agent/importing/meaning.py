"""Decides what a channel's numbers are: their kind, their unit and what their stamps mark."""

import re
from datetime import UTC, datetime

import numpy as np

from edge_agent.importing import words
from edge_agent.importing.channels import MeterChannel
from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.stamps import DAY_S, Stamps
from edge_agent.importing.table import Table
from edge_agent.timeseries.series import Vector
from flex_support.errors import InputError

# Narrower than the factor between two units, so that one at most fits.
_HOME_MEAN_KW = (0.03, 10)


def kind_of(table: Table, channel: MeterChannel, values: Vector, request: ImportRequest) -> str:
    unit, name = request.unit or channel.unit, words.plain(channel.name)
    is_power = not unit.endswith("h") if unit else bool(words.POWER.search(name))
    if request.kind and unit and is_power:
        raise InputError(
            f"{table.source}: --kind is for energy, not {unit}; drop it or give --unit"
        )
    if request.kind or is_power:
        return request.kind or "power"
    known = np.abs(values[np.isfinite(values)])
    rises, drops = int((np.diff(known) > 0).sum()), int((np.diff(known) < 0).sum())
    if words.COUNTER.search(name) and rises >= 2 * drops:
        return "counter"
    restarts = int(((np.diff(known) < 0) & (known[1:] < known[:-1] / 4)).sum())
    if words.TODAY.search(name) and restarts == drops and rises > 3 * drops:
        return "counter"
    stands_high = np.median(known) > 20 * np.median(np.abs(np.diff(known))) if rises else False
    if rises > 5 * drops and (rises >= 40 or (stands_high and known[0] > known[-1] / 2)):
        return "counter"
    is_large = np.median(known) * words.UNITS[unit or "kWh"] > 100
    if (rises > 3 * drops and rises >= 8) or (is_large and not drops):
        raise InputError(
            f"{table.source}: {channel.name}: the values hardly ever fall, so they may be a "
            "counter; give --kind counter or --kind energy"
        )
    if not unit and not words.ENERGY.search(name):
        raise _no_unit(table, channel)
    return "energy"


def unit_by_size(
    table: Table, channel: MeterChannel, kind: str, mean: float, findings: Findings
) -> str:
    """`mean` is the mean power if the unit were kW or kWh."""
    for unit in ("W", "kW") if kind == "power" else ("Wh", "kWh"):
        if _HOME_MEAN_KW[0] <= abs(mean) * words.UNITS[unit] <= _HOME_MEAN_KW[1]:
            findings.warn(f"the file names no unit; only {unit} fits a home, else give --unit")
            return unit
    raise _no_unit(table, channel)


def label_of(
    table: Table,
    stamps: Stamps,
    columns: tuple[int, ...],
    request: ImportRequest,
    findings: Findings,
) -> str:
    """Whether a lone stamp marks the start or the end of its interval."""
    label, reason = _label(table, stamps, columns, request)
    if label is None:
        is_machine_time = not np.isnan(stamps.offset_s).any()
        if not is_machine_time and np.median(np.diff(np.unique(stamps.wall_s))) > 300:
            doubt = "may be the start or the end of its interval; give --label start or --label end"
            raise table.fault(0, stamps.column, doubt)
        label, reason = "start", "assumed"
        findings.warn("stamps were taken as the starts of their intervals; else give --label end")
    findings.note("label", f"{label} ({reason})")
    return label


def _label(
    table: Table, stamps: Stamps, columns: tuple[int, ...], request: ImportRequest
) -> tuple[str | None, str]:
    if request.label:
        return request.label, "as given"
    header = words.plain(" ".join(table.headers[column] for column in columns))
    says_start, says_end = words.START.search(header), words.END.search(header)
    if bool(says_start) != bool(says_end):
        return "start" if says_start else "end", "by the header"
    if header == "time" and any(re.fullmatch(r"[a-z]+_kw", name) for name in table.headers):
        return "start", "the gateway's own format"
    if stamps.has_24_00:
        return "end", "days end with 24:00"
    step_s = float(np.median(np.diff(np.unique(stamps.wall_s))))
    edges_s = [float(stamps.wall_s.min()), float(stamps.wall_s.max())]
    labels = {_by_midnight(edges_s, step_s)}
    if request.zone and not stamps.offset_s.any():
        # A file in UTC may still hold local days.
        local = [datetime.fromtimestamp(edge_s, request.zone) for edge_s in edges_s]
        labels.add(_by_midnight([time.replace(tzinfo=UTC).timestamp() for time in local], step_s))
    labels.discard(None)
    return labels.pop() if len(labels) == 1 else None, "so the file's edge is midnight"


def _by_midnight(edges_s: list[float], step_s: float) -> str | None:
    first_s, last_s = (edge_s % DAY_S for edge_s in edges_s)
    as_start = (first_s == 0) + ((last_s + step_s) % DAY_S == 0)
    as_end = (first_s == step_s) + (last_s == 0)
    return None if as_start == as_end else "start" if as_start > as_end else "end"


def _no_unit(table: Table, channel: MeterChannel) -> InputError:
    units = ", ".join(words.UNITS)
    return InputError(f"{table.source}: {channel.name}: no unit is named; give --unit with {units}")
