"""Reads a column of numbers, whatever its decimal and thousands marks."""

import math
import re

import numpy as np

from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.table import Table
from edge_agent.timeseries.series import Vector

_GAP = re.compile(r"|[-\N{EN DASH}?]+|#?n[/.]?[av]\.?|nan|null|none|unknown|unavailable", re.I)
_NOISE = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}]|[km]?wh?$", re.I)
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.I)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_LARGEST = 1e15


def holds_numbers(cells: list[str]) -> bool:
    filled = [_trim(cell) for cell in cells if not _GAP.fullmatch(cell)]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > len(filled)


def read_numbers(table: Table, column: int, request: ImportRequest, findings: Findings) -> Vector:
    cells = table.cells(column)
    trimmed = {cell: _trim(cell) for cell in dict.fromkeys(cells) if not _GAP.fullmatch(cell)}
    marked = [cell for cell, text in trimmed.items() if "," in text or "." in text]
    mark = {"point": ".", "comma": ",", None: None}[request.decimal]
    mark = mark or _decimal_mark([trimmed[cell] for cell in marked], table.separator)
    if mark is None:
        problem = "may have a decimal or a thousands mark; give --decimal point or --decimal comma"
        raise table.fault(cells.index(marked[0]), column, problem)
    findings.note("decimal", "point" if mark == "." else "comma")
    values = {}
    for cell, text in trimmed.items():
        if (value := _number(text, mark)) is None:
            problem = f"is not a number like 1234{mark}5; mend it, or leave the cell empty"
            raise table.fault(cells.index(cell), column, problem)
        values[cell] = value
    return np.array([values.get(cell, math.nan) for cell in cells])


def _trim(cell: str) -> str:
    return _NOISE.sub("", cell).replace("\N{MINUS SIGN}", "-")


def _decimal_mark(marked: list[str], separator: str) -> str | None:
    """Only a cell such as 0,5 or 1.234,5 proves the mark."""
    votes = {".": 0, ",": 0}
    for text in marked:
        if not _EITHER.fullmatch(text):
            last = max(".,", key=text.rfind)
            votes[last if text.count(last) == 1 else ".,".replace(last, "")] += 1
    if any(votes.values()) or not marked:
        return max(votes, key=lambda mark: votes[mark])
    # Where commas separate the cells, a point is no thousands mark.
    return "." if separator == "," and not any("," in text for text in marked) else None


def _number(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if not _NUMBER.fullmatch(text) or (other in text and not _GROUPED[mark].fullmatch(text)):
        return None
    try:
        value = float(text.replace(other, "").replace(mark, "."))
    except ValueError:
        return None
    return value if abs(value) < _LARGEST else None
