"""Finds the table in a file: its separator, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from edge_agent.importing.notation import EPOCH, is_stamp
from edge_agent.importing.request import Findings
from flex_support.errors import InputError
from flex_support.files import decode_text, read_unzipped

MAX_BYTES = 40_000_000
MAX_LINES = 600_000
_SAMPLE_ROWS = 300
_NUMBER = re.compile(r"[+-]?\d[\d.,]*")

Row = tuple[int, list[str]]
IsTime = Callable[[str], object]


@dataclass(frozen=True)
class Table:
    source: str
    separator: str
    preamble: str
    headers: list[str]
    lines: list[int]
    columns: list[tuple[str, ...]]
    dated: tuple[int, ...]
    """The columns that hold dates."""

    def cells(self, column: int) -> list[str]:
        return [_bare(cell) for cell in self.columns[column]]

    def sample(self, column: int) -> list[str]:
        """Filled cells from all over the column."""
        filled = list(filter(None, self.columns[column]))
        # An odd stride also meets every one of two or four alternating registers.
        return list(filter(None, map(_bare, filled[:: len(filled) // 400 | 1])))

    def name(self, column: int) -> str:
        return self.headers[column] or f"column {column + 1}"

    def fault(self, row: int, column: int, problem: str) -> InputError:
        cell = _bare(self.columns[column][row])[:40]
        place = f"line {self.lines[row]}, {self.name(column)[:60]}"
        return InputError(f"{self.source}: {place}: {cell!r} {problem}")


def read_table(path: Path, findings: Findings) -> Table:
    raw, source = read_unzipped(path, MAX_BYTES), str(path)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"{path}: a workbook, archive or PDF; save the table as CSV")
    text = decode_text(raw, source)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines; split it")
    separator, dated, is_time = _layout(text, source)
    findings.note("encoding", _encoding(raw))
    findings.note("separator", "tab" if separator == "\t" else separator)
    rows = _rows(text, separator, source)
    first = _first_data_row(rows, dated, is_time)
    data = _data_rows(rows, first, dated[0], source, findings)
    columns = list(zip_longest(*(cells for _, cells in data), fillvalue=""))
    above = [[_bare(cell) for cell in cells] for _, cells in rows[:first]]
    headers = _headers(above, len(columns), data[0][1])
    _check_widths(data, above, source)
    preamble = " ".join(cell for row in above for cell in row)
    return Table(source, separator, preamble, headers, [n for n, _ in data], columns, dated)


def _encoding(raw: bytes) -> str:
    if 0 in raw[:200]:
        return "UTF-32" if b"\0\0\0" in raw[:200] else "UTF-16"
    return "UTF-8" if raw.decode(errors="ignore").encode() == raw else "Windows-1252"


def _bare(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reformatting a cell."""
    cell = cell.strip().strip("=\"'\ufeff\u200b")
    return cell if cell.isascii() and "  " not in cell else " ".join(cell.split())


def _rows(text: str, separator: str, source: str, limit: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in islice(reader, limit):
            joined = "".join(cells)
            if limit is None and joined.count("\n") > 3:
                raise csv.Error("a quote stays open")
            if joined.strip():
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if limit is None:
            raise InputError(f"{source}: line {line}: {error}; check the quotes") from error
    return rows


def _dated(cells: list[str], is_time: IsTime) -> tuple[int, ...]:
    return tuple(i for i, cell in enumerate(cells) if len(cell) < 80 and is_time(_bare(cell)))


def _layout(text: str, source: str) -> tuple[str, tuple[int, ...], IsTime]:
    """The separator is the one that sets dates apart in most rows."""
    layouts: list[tuple[int, str, tuple[int, ...], IsTime]] = []
    for is_time in (is_stamp, EPOCH.fullmatch):
        for separator in ";\t|,":
            rows = _rows(text[:500_000], separator, source, _SAMPLE_ROWS)
            found = Counter(_dated(cells, is_time) for _, cells in rows if len(cells) > 1)
            weight = 2 if is_time is is_stamp else 1
            layouts += [(n * weight, separator, key, is_time) for key, n in found.items() if key]
    if not layouts:
        raise InputError(
            f"{source}: no row has a date and a value; give CSV with rows such as "
            "2026-06-21 12:00;0.25"
        )
    return max(layouts, key=lambda layout: layout[0])[1:]


def _first_data_row(rows: list[Row], dated: tuple[int, ...], is_time: IsTime) -> int:
    """A preamble may name dates too, but then neither beside a number nor row after row."""
    fits = [i for i, (_, c) in enumerate(rows[:_SAMPLE_ROWS]) if _dated(c, is_time) == dated]
    first = next((i for i in fits if _has_number(rows[i][1]) or i + 1 in fits), fits[0])
    # A row with a mistyped date is data, so that it is reported.
    while first and _has_number(before := rows[first - 1][1]):
        if not re.match(r"\d+[./-]\d", _bare("".join(before[dated[0] : dated[0] + 1]))):
            break
        first -= 1
    return first


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) and not is_stamp(cell) for cell in map(_bare, cells))


def _data_rows(rows: list[Row], first: int, at: int, source: str, findings: Findings) -> list[Row]:
    """Without totals, comments and repeated headers."""
    data, undated = [], []
    for line, cells in rows[first:]:
        cell = _bare(cells[at]) if at < len(cells) else ""
        if (cell[:1].isdigit() and (len(cells) > 1 or " " not in cell)) or is_stamp(cell):
            if not cells[0].startswith("#"):
                data.append((line, cells))
            continue
        findings.facts.setdefault("skipped", [f"rows without a date, from line {line}"])
        if not cell and _has_number(cells):
            undated.append(line)
    if not data:
        raise InputError(f"{source}: has no rows of data; export it again")
    if undated and undated[0] < data[-1][0]:
        raise InputError(f"{source}: line {undated[0]}: a value without a date; add the date")
    return data


def _headers(above: list[list[str]], width: int, first_row: list[str]) -> list[str]:
    """The rows right above the data that span the table, joined column by column."""
    filled = max(index for index, cell in enumerate(first_row) if cell.strip())
    rows: list[list[str]] = []
    for row in reversed(above):
        is_setting = (
            any(map(is_stamp, row)) or row[0].endswith(":") or (row[0] and not any(row[1:]))
        )
        if rows and (len(row) <= filled or is_setting):
            break
        # A row that is the same over several columns, such as a device's name, tells none apart.
        if any(row[1:]) and (not rows or width < 4 or len(set(filter(None, row))) > 1):
            rows.insert(0, row)
    cells = [[row[i] for row in rows if i < len(row) and row[i]] for i in range(width)]
    return [" ".join(column) for column in cells]


def _check_widths(data: list[Row], above: list[list[str]], source: str) -> None:
    """An unquoted decimal comma between commas would shift or cut the values."""
    usual = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    width = max(map(len, above), default=0)
    width = width if width > 1 else usual
    for line, cells in data:
        if len(cells) > width and _has_number(cells[width:]):
            raise InputError(
                f"{source}: line {line} has {len(cells)} cells and the header {width}; "
                "quote numbers with a comma, or name every column"
            )
