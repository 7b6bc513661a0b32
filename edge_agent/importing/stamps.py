"""Reads a table's time columns as the file's own clock shows them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from edge_agent.importing import words
from edge_agent.importing.notation import CLOCK_CELL, CLOCK_RANGE, EPOCH, STAMP, clock, day_number
from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.table import Table
from edge_agent.timeseries.series import Vector

DAY_S = 86_400
_NOT_A_TIME = "is not a date and time; write it like 2026-06-21 12:00"
_ORDER_HINTS = {"dmy": r"\b(dd mm|tt mm|jj mm) [yja]", "mdy": r"\bmm dd y", "ymd": r"\byy mm dd"}


@dataclass(frozen=True)
class Stamps:
    column: int
    wall_s: Vector
    offset_s: Vector
    """NaN where the file gives none."""
    has_24_00: bool = False


@dataclass(frozen=True)
class Times:
    columns: tuple[int, ...]
    first: Stamps
    until: Stamps | None


def read_times(table: Table, request: ImportRequest, findings: Findings) -> Times:
    clocks = [i for i in range(len(table.columns)) if _holds_clock_times(table, i)]
    dated = _leading(table)
    at, cells = dated[0], table.cells(dated[0])
    used = (*table.dated, *clocks)
    if EPOCH.fullmatch(cells[0]):
        stamps = [_epochs(table, column) for column in dated]
        return Times(tuple(dated), stamps[0], stamps[1] if stamps[1:] else None)
    if not clocks and (hours := _hour_column(table)) is not None:
        midnights = _stamps(table, at, cells, request, findings)
        if not (midnights.wall_s % DAY_S).any():
            return _numbered_hours(table, midnights, hours, request)
    texts = [table.cells(column) for column in dated]
    if clocks and not any(
        (m := STAMP.fullmatch(c)) and m[2] and clock(m[2]) != (0, None) for c in cells
    ):
        days = [[m[1] if (m := STAMP.fullmatch(c)) else c for c in text] for text in texts]
        ranged = CLOCK_RANGE.fullmatch(table.cells(clocks[0])[0])
        pairs = zip([days[0], days[-1]], map(table.cells, clocks), strict=False)
        texts = [
            [f"{d} {_spaced(t) if ranged else t}" for d, t in zip(*p, strict=True)] for p in pairs
        ]
        dated = [at, dated[-1]]
    if CLOCK_RANGE.fullmatch(texts[0][0]):
        texts, dated = _split_ranges(texts[0]), [at, at]
    first, *others = (
        _stamps(table, c, text, request, findings) for c, text in zip(dated, texts, strict=False)
    )
    until = others[0] if others else None
    if until and until.column == at:
        # An end without a date of its own passes midnight. An hour back is the clock change.
        until.wall_s[first.wall_s - until.wall_s > 3600] += DAY_S
    if until and np.median(until.wall_s - first.wall_s) < 0:
        first, until = until, first
    return Times(used, first, until)


def _holds_clock_times(table: Table, column: int) -> bool:
    cells = table.sample(column)
    return 2 * sum(bool(CLOCK_CELL.fullmatch(cell)) for cell in cells) > len(cells)


def _hour_column(table: Table) -> int | None:
    named = (i for i, name in enumerate(table.headers) if words.HOUR.fullmatch(words.plain(name)))
    return next((i for i in named if all(re.fullmatch(r"\d\d?", c) for c in table.cells(i))), None)


def _numbered_hours(table: Table, days: Stamps, column: int, request: ImportRequest) -> Times:
    """Hours 1 to 24 count from midnight, so the clock changes make days of 23 and 25."""
    hours = np.array(table.cells(column), dtype=np.float64)
    offset_s = days.offset_s.copy()
    if hours.min() > 0 and request.zone:
        for midnight_s in np.unique(days.wall_s):
            midnight = datetime.fromtimestamp(midnight_s, UTC).replace(tzinfo=request.zone)
            rows = (days.wall_s == midnight_s) & np.isnan(offset_s)
            # Some portals leave out the number of the skipped hour instead.
            if hours[rows].max(initial=0) != 24:
                offset_s[rows] = midnight_s - midnight.timestamp()
    are_ends = bool(hours.min() > 0 and hours.max() >= 23)
    stamps = Stamps(days.column, days.wall_s + hours * 3600, offset_s, are_ends)
    return Times((*table.dated, column), stamps, None)


def _leading(table: Table) -> list[int]:
    """One column of dates, or the two that say from and to."""
    names = {i: words.plain(table.headers[i]) for i in table.dated}
    ends = [i for i in names if words.END.search(names[i])]
    starts = [i for i in names if i not in ends]
    if ends and starts:
        return [max(starts, key=lambda i: bool(words.START.search(names[i]))), ends[0]]
    if len(names) == 2 and not any(names.values()):
        return list(names)
    varying = [i for i in names if len(set(table.sample(i))) > 1] or list(names)
    return [max(varying, key=lambda i: ("utc" in names[i], bool(words.TIME.search(names[i]))))]


def _spaced(cell: str) -> str:
    return re.sub(r" ?- ?", " - ", cell)


def _split_ranges(cells: list[str]) -> list[list[str]]:
    starts, ends = [], []
    for cell in cells:
        found, day = CLOCK_RANGE.fullmatch(cell), STAMP.fullmatch(cell)
        start, end = (found[1], found[2]) if found and found[1] else ("", "")
        starts.append(start)
        ends.append(f"{day[1]} {end}" if day and CLOCK_CELL.fullmatch(end) else end)
    return [starts, ends]


def _epochs(table: Table, column: int) -> Stamps:
    cells = table.cells(column)
    for row, cell in enumerate(cells):
        if not EPOCH.fullmatch(cell):
            raise table.fault(row, column, "is not a Unix time like the others; mend it")
    seconds = np.array([float(cell) for cell in cells])
    seconds = np.where(seconds > 1e11, seconds / 1000, seconds).round()
    return Stamps(column, seconds, np.zeros(len(cells)))


def _stamps(
    table: Table, column: int, cells: list[str], request: ImportRequest, findings: Findings
) -> Stamps:
    dates, clocks = [], []
    for row, cell in enumerate(cells):
        found = STAMP.fullmatch(cell)
        if not found or not (time := clock(found[2] or "00:00")):
            raise table.fault(row, column, _NOT_A_TIME)
        dates.append(found[1])
        clocks.append(time)
    seconds, offset_s = np.array(clocks, dtype=np.float64).T
    if re.search(r"\b(utc|gmt)\b", words.plain(header := table.headers[column])):
        hours = re.search(r"(?:utc|gmt) ?([+-]\d\d?)(?::?([0-5]\d))?", header, re.I)
        named_s = clock(f"00:00{hours[1]}:{hours[2] or '00'}") if hours else None
        offset_s[np.isnan(offset_s)] = (named_s and named_s[1]) or 0
    days = _days(table, column, dates, bool(seconds.any()), request, findings)
    wall_s = np.array([days[text] for text in dates]) * float(DAY_S) + seconds
    return Stamps(column, wall_s, offset_s, bool((seconds == DAY_S).any()))


def _days(
    table: Table,
    column: int,
    dates: list[str],
    has_clock: bool,
    request: ImportRequest,
    findings: Findings,
) -> dict[str, int]:
    distinct = list(dict.fromkeys(dates))
    header = words.plain(table.preamble)
    orders = [order for order, hint in _ORDER_HINTS.items() if re.search(hint, header)]
    if request.date_order:
        orders = [request.date_order]
    elif re.match(r"\d{4}", dates[0]):
        orders = ["ymd"]
    orders = orders or (["dmy"] if "." in dates[0] else ["dmy", "mdy", "ymd"])
    readings = {
        order: {text: day for text in distinct if (day := day_number(text, order)) is not None}
        for order in orders
    }
    valid = {order: days for order, days in readings.items() if len(days) == len(distinct)}
    if not valid:
        best = max(readings.values(), key=len)
        row = next(row for row, text in enumerate(dates) if text not in best)
        raise table.fault(row, column, "is no date from 1990 to 2099; mend it or give --date-order")
    # Read in the wrong order, consecutive days lie months apart.
    spans = {order: max(days.values()) - min(days.values()) for order, days in valid.items()}
    order = min(spans, key=lambda each: spans[each])
    for rival, days in valid.items():
        if days != valid[order] and (spans[rival] <= 5 * spans[order] or not has_clock):
            problem = f"fits two date orders; give --date-order {order} or --date-order {rival}"
            raise table.fault(0, column, problem)
    findings.note("date_order", order)
    return valid[order]
