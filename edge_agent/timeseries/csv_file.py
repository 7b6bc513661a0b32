"""Reads a CSV file with a `time` column and columns of numbers."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT
from flex_support.errors import InputError
from flex_support.files import decode_text, read_unzipped

MAX_BYTES = 32_000_000
MAX_VALUES = 10_000_000
_MAX_PREAMBLE_LINES = 30
_GAP_MARKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class _Column:
    source: str
    name: str
    lines: Sequence[int]
    cells: Sequence[str]

    def fault(self, row: int, problem: str) -> InputError:
        cell = self.cells[row].strip()[:40]
        return InputError(f"{self.source}: line {self.lines[row]}, {self.name}: {cell!r} {problem}")


def read_series_file(path: Path) -> dict[str, Series]:
    """Each column by its lower-case name. Empty cells and missing rows become NaN.

    The file may be gzipped. A time marks the start of its step, and is UTC unless it has an offset.
    A column of remarks, without a single digit, is left out.
    """
    source = str(path)
    columns = _split_columns(decode_text(read_unzipped(path, MAX_BYTES), source), source)
    start, step, positions = _grid(columns.pop("time"))
    length = int(positions.max()) + 1
    if length * len(columns) > MAX_VALUES:
        raise InputError(
            f"{path}: time: steps of {step} from {start:%Y-%m-%d} give more than {MAX_VALUES:,} "
            "values; look for a mistyped date, or split the file"
        )
    series = {}
    for name, column in columns.items():
        if _holds_only_words(column):
            continue
        values = np.full(length, np.nan)
        values[positions.astype(int)] = _numbers(column)
        series[name] = Series(start, values, step)
    return series


def _find_header(text: str, source: str) -> tuple[int, str, list[str]]:
    """The header's line number, its separator and its names."""
    for number, line in enumerate(text[:100_000].split("\n")[:_MAX_PREAMBLE_LINES], 1):
        for separator in ",;\t|":
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            names = ["_".join(cell.lower().split()) for cell in cells]
            if "time" in names and any(name not in ("", "time") for name in names):
                return number, separator, names
    raise InputError(f"{source}: time: no such column; begin with a header such as time,pv_kw")


def _split_columns(text: str, source: str) -> dict[str, _Column]:
    header_line, separator, names = _find_header(text, source)
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{source}: {name}: two columns have this name; rename one")
    rows = _rows(text, separator, header_line, source)
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, row in rows.items():
        if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
            raise InputError(
                f"{source}: line {line} has {len(row)} cells and the header {width}; "
                "give each column one cell, empty for a gap"
            )
    return {
        name: _Column(source, name, list(rows), cells)
        for name, cells in zip(names, zip(*rows.values(), strict=False), strict=False)
        if name
    }


def _rows(text: str, separator: str, header_line: int, source: str) -> dict[int, list[str]]:
    """The rows of data by line number, without blank lines and comments."""
    lines = io.StringIO(text).readlines()[header_line:]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            if "".join(row).strip()[:1] not in ("", "#"):
                rows[header_line + reader.line_num] = row
    except csv.Error as error:
        line = header_line + reader.line_num
        raise InputError(f"{source}: line {line}: {error}; check the quotes") from error
    if not rows:
        raise InputError(f"{source}: has no rows below its header; add them")
    return rows


def _grid(column: _Column) -> tuple[datetime, timedelta, Vector]:
    """The first time, the commonest step, and each row's position on that grid."""
    seconds = np.array([_epoch_seconds(column, row) for row in range(len(column.cells))])
    order = np.argsort(seconds, kind="stable")
    distances = np.diff(seconds[order])
    if (distances == 0).any():
        raise column.fault(order[distances.argmin() + 1], "stands twice; keep one row, in UTC")
    steps, counts = np.unique(distances, return_counts=True)
    step = timedelta(seconds=int(steps[counts.argmax()])) if len(steps) else SLOT
    positions = (seconds - seconds.min()) / step.total_seconds()
    if (off_grid := np.flatnonzero(positions % 1)).size:
        raise column.fault(off_grid[0], f"is off the file's step of {step}; use one step only")
    return datetime.fromtimestamp(seconds.min(), UTC), step, positions


def _epoch_seconds(column: _Column, row: int) -> int:
    cell = column.cells[row].strip().upper().removesuffix("UTC").rstrip()
    try:
        time = datetime.fromisoformat(cell)
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
        return round(time.timestamp())
    except (ValueError, OverflowError):
        raise column.fault(row, "is not an ISO 8601 time; write 2026-06-21T12:00:00Z") from None


def _holds_only_words(column: _Column) -> bool:
    has_digits = any(character.isdigit() for cell in column.cells for character in cell)
    return not has_digits and any(cell.strip().lower() not in _GAP_MARKS for cell in column.cells)


def _numbers(column: _Column) -> Vector:
    try:
        values = np.array([float(cell or "nan") for cell in column.cells])
    except ValueError:
        _refuse_unclear_commas(column)
        values = np.array([_number(column, row) for row in range(len(column.cells))])
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise column.fault(infinite[0], "is not finite; leave the cell empty for a gap")
    return values


def _refuse_unclear_commas(column: _Column) -> None:
    """A comma is a decimal one only if some cell proves it and no cell has a point."""
    with_comma = {row: cell.strip() for row, cell in enumerate(column.cells) if "," in cell}
    proven = not all(_MAYBE_THOUSANDS.fullmatch(cell) for cell in with_comma.values())
    if with_comma and (not proven or any("." in cell for cell in column.cells)):
        raise column.fault(
            min(with_comma), "has an unclear comma; use a decimal point and no thousands mark"
        )


def _number(column: _Column, row: int) -> float:
    cell = column.cells[row].strip()
    if cell.lower() in _GAP_MARKS:
        return math.nan
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise column.fault(row, "is not a number; drop any unit, or leave it empty") from None
