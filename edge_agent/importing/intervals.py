"""Turns one channel's rows into energy between UTC times."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_agent.importing import counters, meaning, words
from edge_agent.importing.channels import MeterChannel
from edge_agent.importing.civil_time import both_readings, to_utc
from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.stamps import Stamps, Times
from edge_agent.importing.table import Table
from edge_agent.timeseries.series import Vector
from flex_support.errors import InputError

Rows = NDArray[np.intp]
_HOUR_S = 3600


@dataclass(frozen=True)
class Intervals:
    """In order, without overlap. NaN energy is a gap."""

    start_s: Vector
    end_s: Vector
    kwh: Vector
    kind: str


@dataclass(frozen=True)
class IntervalReader:
    table: Table
    times: Times
    request: ImportRequest
    findings: Findings

    def read(self, channel: MeterChannel, column: Vector) -> Intervals:
        rows, utc_s = self._in_order(channel.rows, column)
        values = column[rows]
        kind = meaning.kind_of(self.table, channel, values, self.request)
        if kind == "counter":
            if self.times.until:
                utc_s = self._ends(self.times.until, rows, utc_s)
            start_s, end_s, values = self._between_readings(channel, utc_s, values)
        else:
            start_s, end_s = self._edges(rows, utc_s, kind)
            if kind == "power":
                values = values * (end_s - start_s) / _HOUR_S
            mean = np.nansum(values) / (end_s - start_s)[np.isfinite(values)].sum() * _HOUR_S
            values = values * self._factor(channel, kind, mean)
        self.findings.note("kind", kind)
        return Intervals(start_s, end_s, values, kind)

    def _factor(self, channel: MeterChannel, kind: str, mean: float) -> float:
        unit = self.request.unit or channel.unit
        unit = unit or meaning.unit_by_size(self.table, channel, kind, mean, self.findings)
        self.findings.note("unit", unit)
        return words.UNITS[unit]

    def _zone(self, stamps: Stamps) -> ZoneInfo:
        if not np.isnan(stamps.offset_s).any():
            self.findings.note("zone", "given by the file")
            return ZoneInfo("UTC")
        if self.request.zone is None:
            row = int(np.isnan(stamps.offset_s).argmax())
            problem = "has no time zone; give --timezone, such as Europe/Vienna"
            raise self.table.fault(row, stamps.column, problem)
        self.findings.note("zone", self.request.zone.key)
        return self.request.zone

    def _in_order(self, rows: Rows, column: Vector) -> tuple[Rows, Vector]:
        stamps = self.times.first
        if np.sign(np.diff(stamps.wall_s[rows])).sum() < 0:
            rows = rows[::-1]
        zone = self._zone(stamps)
        utc_s, skipped = to_utc(stamps.wall_s[rows], stamps.offset_s[rows], zone)
        # Some portals pad the skipped spring hour with empty rows.
        padding = skipped & np.isin(utc_s, utc_s[~skipped])
        if (filled := padding & (np.nan_to_num(column[rows]) != 0)).any():
            problem = (
                f"never was in {zone.key}, as the clocks went forward; if the file ignores summer "
                "time, give --timezone UTC or a fixed one such as Etc/GMT-1 for UTC+1"
            )
            raise self.table.fault(rows[filled][0], stamps.column, problem)
        rows, utc_s = rows[~padding], utc_s[~padding]
        order = np.lexsort((np.isnan(column[rows]), utc_s))
        rows, utc_s = rows[order], utc_s[order]
        again = np.append(False, np.diff(utc_s) == 0)
        differs = again & np.append(False, np.abs(np.diff(column[rows])) > 0)
        if differs.any():
            problem = "stands twice with two values; keep one, name registers, or check --timezone"
            raise self.table.fault(rows[differs][0], stamps.column, problem)
        if again.any():
            self.findings.warn(f"{again.sum()} repeated rows were counted once")
        return rows[~again], utc_s[~again]

    def _between_readings(
        self, channel: MeterChannel, utc_s: Vector, values: Vector
    ) -> tuple[Vector, Vector, Vector]:
        utc_s, values = utc_s[np.isfinite(values)], np.abs(values[np.isfinite(values)])
        keep = counters.trusted(values, self.findings)
        utc_s, values = utc_s[keep], values[keep]
        if len(values) < 2:
            raise InputError(f"{self.table.source}: a counter needs two readings; export more")
        mean = np.maximum(np.diff(values), 0).sum() / np.ptp(utc_s) * _HOUR_S
        kwh = values * self._factor(channel, "counter", mean)
        self.findings.note("label", "moment of the reading")
        return utc_s[:-1], utc_s[1:], counters.increments(utc_s, kwh, self.findings)

    def _ends(self, until: Stamps, rows: Rows, start_s: Vector) -> Vector:
        before, after = both_readings(until.wall_s[rows], until.offset_s[rows], self._zone(until))
        end_s = np.where(before > start_s, before, after)
        following_s = np.append(start_s[1:], np.inf)
        # An end written with the offset of its start is an hour late in autumn.
        end_s = np.where(end_s - following_s == _HOUR_S, following_s, end_s)
        if (wrong := (end_s <= start_s) | (end_s > following_s)).any():
            problem = "ends before its start or after the next row's; mend it, or check --timezone"
            raise self.table.fault(rows[wrong][0], until.column, problem)
        for short_s in (1, 60):
            # Ends such as 00:14:59 and 00:14 are inclusive.
            if ((end_s - start_s + short_s) % 300 == 0).all():
                return end_s + short_s
        return end_s

    def _edges(self, rows: Rows, utc_s: Vector, kind: str) -> tuple[Vector, Vector]:
        if self.times.until:
            self.findings.note("label", "from and to")
            return utc_s, self._ends(self.times.until, rows, utc_s)
        stamps = self.times.first
        if len(np.unique(stamps.wall_s[rows])) < 2:
            raise self.table.fault(rows[0], stamps.column, "is the only time; export more rows")
        label = meaning.label_of(
            self.table, stamps, self.times.columns, self.request, self.findings
        )
        lengths_s = _lengths(np.diff(utc_s), kind)
        if label == "end":
            return utc_s - np.append(lengths_s[0], lengths_s), utc_s
        return utc_s, utc_s + np.append(lengths_s, lengths_s[-1])


def _lengths(distances_s: Vector, kind: str) -> Vector:
    """A row lasts to its neighbour, unless rows are missing between them."""
    step_s = float(np.quantile(distances_s, 0.5, method="lower"))
    is_regular = (distances_s % step_s == 0).mean() > 0.9
    # Loggers that write on change hold a power until the next row.
    longest_s = 1.5 * step_s if is_regular or kind != "power" else max(3 * step_s, _HOUR_S)
    # A meter may change its step within a file, which shows as a run of equal distances.
    same = (np.diff(distances_s) == 0) & (distances_s[1:] <= _HOUR_S)
    in_run = (
        np.convolve(same, np.ones(4), "full") == 4 if len(same) else np.zeros(1, dtype=np.bool_)
    )
    in_run = np.convolve(in_run, np.ones(5), "full")[3 : 3 + len(distances_s)] > 0
    return np.where((distances_s <= longest_s) | in_run, distances_s, step_s)
