"""Reads an exported file into slots, and says what it understood."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from edge_agent.importing import words
from edge_agent.importing.channels import MeterChannel, choose_channels
from edge_agent.importing.intervals import IntervalReader, Intervals
from edge_agent.importing.numbers import read_numbers
from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.stamps import DAY_S, read_times
from edge_agent.importing.table import Table, read_table
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT
from flex_support.errors import InputError

_SLOT_S = SLOT.total_seconds()
SLOT_H = _SLOT_S / 3600
# Spread over more than two hours, energy says nothing about the shape of the day.
_LONGEST_SPREAD_S = 2.1 * 3600
_LEAST_COVER = 0.9
_MAX_YEARS = 15
_HOME_MEAN_KW, _HOME_PEAK_KW, _LEAST_LOAD_KW = 10, 100, 0.02


@dataclass(frozen=True)
class Reading:
    start: datetime
    end: datetime
    total_kwh: float
    slots: Series
    findings: Findings

    @property
    def unplaced_kwh(self) -> float:
        """In the total but in no slot: in long intervals, or in slots only partly covered."""
        return self.total_kwh - float(np.nansum(self.slots.values)) * SLOT_H


def read_export(path: Path, request: ImportRequest) -> Reading:
    findings = Findings()
    table = read_table(path, findings)
    times = read_times(table, request, findings)
    reader = IntervalReader(table, times, request, findings)
    channels = choose_channels(table, times, request, findings)
    columns = {c: _values(table, c, request, findings) for c in {c.column for c in channels}}
    parts = []
    # A register that never moved looks like no counter, so the liveliest one is read first.
    for channel in sorted(channels, key=lambda c: -len(np.unique(columns[c.column][c.rows]))):
        if np.isfinite(columns[channel.column][channel.rows]).any():
            findings.note("columns", channel.name)
            part = reader.read(channel, columns[channel.column])
            if part.kind == "counter":
                reader = replace(reader, request=replace(request, kind="counter"))
            parts.append(_known(_signed(part, channel, request.role, findings)))
    if not (parts := [part for part in parts if len(part.kwh)]):
        raise InputError(f"{path}: {channels[0].name}: holds no values; give another --column")
    start_s, end_s = min(p.start_s[0] for p in parts), max(p.end_s[-1] for p in parts)
    start, end = (datetime.fromtimestamp(edge_s, UTC) for edge_s in (start_s, end_s))
    if end_s - start_s > _MAX_YEARS * 366 * DAY_S:
        raise InputError(f"{path}: runs from {start:%F} to {end:%F}; look for a mistyped date")
    total_kwh = sum(float(part.kwh.sum()) for part in parts)
    reading = Reading(start, end, total_kwh, _spread(parts, start_s, end_s, request.role), findings)
    step_s = np.median(np.concatenate([part.end_s - part.start_s for part in parts]))
    findings.note("step", f"{step_s / 60:.4g} min")
    _judge(reading, request)
    return reading


def _values(table: Table, column: int, request: ImportRequest, findings: Findings) -> Vector:
    values = read_numbers(table, column, request, findings)
    for row in np.flatnonzero(np.isnan(values)):
        if words.NO_USE.search(" ".join([cells[row] for cells in table.columns]).lower()):
            values[row] = 0.0
    return values


def _known(part: Intervals) -> Intervals:
    known = np.isfinite(part.kwh)
    return Intervals(part.start_s[known], part.end_s[known], part.kwh[known], part.kind)


def _signed(part: Intervals, channel: MeterChannel, role: str, findings: Findings) -> Intervals:
    """Every role is counted positive."""
    has_plus, has_minus = (part.kwh > 0).any(), (part.kwh < 0).any()
    is_net = has_minus and (
        channel.direction == "grid" or (has_plus and channel.direction != "export")
    )
    if role in ("import", "export") and is_net:
        findings.warn("the values have both directions; positive was taken as import")
        return replace(part, kwh=np.maximum(part.kwh if role == "import" else -part.kwh, 0))
    if has_minus and not has_plus:
        findings.warn(f"all values are negative and were counted as {role}")
        return replace(part, kwh=-part.kwh)
    return part


def _spread(parts: list[Intervals], start_s: float, end_s: float, role: str) -> Series:
    edges_s = np.arange(start_s // _SLOT_S, np.ceil(end_s / _SLOT_S) + 1) * _SLOT_S
    kwh, covers = np.zeros(len(edges_s) - 1), []
    for part in parts:
        lengths_s = part.end_s - part.start_s
        # A counter that stood still was still in every slot. Only a household never is.
        placed = (lengths_s <= _LONGEST_SPREAD_S) | ((part.kwh == 0) & (role != "load"))
        kwh += _per_slot(part, part.kwh * placed, edges_s)
        covers.append(_per_slot(part, lengths_s * placed, edges_s) / _SLOT_S)
    # Tariff registers take turns, whereas each of several counters must be known.
    cover = np.min(covers, axis=0) if parts[0].kind == "counter" else np.sum(covers, axis=0)
    kw = np.where(cover >= _LEAST_COVER, np.round(kwh / SLOT_H, 6) + 0.0, np.nan)
    return Series(datetime.fromtimestamp(edges_s[0], UTC), kw)


def _per_slot(part: Intervals, amounts: Vector, edges_s: Vector) -> Vector:
    running = np.append(0.0, np.cumsum(amounts))
    times_s = np.column_stack((part.start_s, part.end_s)).ravel()
    at_edges: Vector = np.interp(edges_s, times_s, np.repeat(running, 2)[1:-1])
    return np.diff(at_edges)


def _judge(reading: Reading, request: ImportRequest) -> None:
    findings, kw = reading.findings, reading.slots.values
    unknown = np.isnan(kw)
    gaps = int((np.diff(unknown.astype(int), prepend=0) == 1).sum())
    findings.note("gaps", f"{gaps}, {unknown.sum() * SLOT_H:g} h in all" if gaps else "none")
    if abs(reading.unplaced_kwh) > max(0.01 * abs(reading.total_kwh), 0.001):
        findings.warn(
            f"{reading.unplaced_kwh:.1f} kWh fall in steps of over two hours or in partly covered "
            "slots; they count in the total but are not stored"
        )
    if unknown.all():
        return
    mean, peak = np.nanmean(kw), np.nanmax(kw)
    if mean > _HOME_MEAN_KW or peak > _HOME_PEAK_KW:
        findings.warn(
            f"{mean:.1f} kW on average and {peak:.1f} kW at most is a lot for a home; "
            "check --unit and --kind"
        )
    if mean < _LEAST_LOAD_KW and (request.role == "load" or 0 < peak < _LEAST_LOAD_KW):
        findings.warn(f"{mean * 1000:.2g} W on average is little for a home; check --unit")
    if -np.nansum(np.minimum(kw, 0)) > 0.02 * np.nansum(np.abs(kw)):
        findings.warn(
            f"{(kw < 0).sum()} slots are negative, which {request.role} is not; check --as"
        )
