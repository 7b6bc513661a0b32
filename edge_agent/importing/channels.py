"""Picks, among a table's columns and registers, those that hold the quantity asked for."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_agent.importing import words
from edge_agent.importing.numbers import holds_numbers
from edge_agent.importing.request import Findings, ImportRequest
from edge_agent.importing.stamps import Times
from edge_agent.importing.table import Table
from flex_support.errors import InputError

_MAX_REGISTERS = 40
# Best first. Portals call what the meter counts "consumption".
_FITTING = {
    "load": ("load", None, "import"),
    "pv": ("pv", None),
    "import": ("import", "grid", "load", None),
    "export": ("export", "grid", None),
}


@dataclass(frozen=True)
class MeterChannel:
    """One column's values in the rows of one register."""

    name: str
    column: int
    rows: NDArray[np.intp]
    unit: str | None
    direction: str | None


def choose_channels(
    table: Table, times: Times, request: ImportRequest, findings: Findings
) -> list[MeterChannel]:
    """Several channels are parts of one quantity, to be added."""
    channels = _channels(table, times)
    if not channels:
        raise InputError(f"{table.source}: no column holds numbers; export it again with values")
    if request.columns:
        named = [_named(table, channels, wish) for wish in request.columns]
        return list({id(channel): channel for channel in named}.values())
    usable = [
        c for c in channels if not words.NOT_ENERGY.search(words.plain(table.headers[c.column]))
    ]
    directed = [c for c in usable if not c.unit and c.direction]
    usable = [c for c in usable if c.unit] + directed or usable
    fitting = ([c for c in usable if c.direction == each] for each in _FITTING[request.role])
    chosen = _narrow(next(filter(None, fitting), usable if len(usable) == 1 else []), request.role)
    if not chosen or (len(chosen) > 1 and not _are_tariffs(chosen)):
        cause = "several columns or registers fit" if chosen else "no column or register fits"
        raise InputError(
            f"{table.source}: {cause} --as {request.role}; give --column with one of "
            f"{_listed(chosen or channels)}"
        )
    said = chosen[0].direction
    # Import may stand in for load, but it lacks what the home took from its own PV.
    if said not in _FITTING[request.role] or (said, request.role) == ("import", "load"):
        findings.warn(f"{chosen[0].name!r} sounds like {said}, not {request.role}; check --as")
    return chosen


def _channels(table: Table, times: Times) -> list[MeterChannel]:
    others = [i for i in range(len(table.columns)) if i not in times.columns]
    samples = {i: table.sample(i) for i in others}
    numeric = [i for i in others if holds_numbers(samples[i])]
    headers = {i: words.plain(table.headers[i]) for i in others}
    unit_columns = [
        i
        for i in others
        if i not in numeric
        and samples[i]
        and (words.UNIT_COLUMN.search(headers[i]) or samples[i][0] in words.UNITS)
    ]
    labels = [
        i
        for i in others
        if samples[i]
        and len(set(samples[i])) <= _MAX_REGISTERS
        and (i not in numeric or re.fullmatch(r"tari\w+|register|obis", headers[i]))
    ]
    # A unit above the table counts only where no column has one of its own.
    named = any(words.unit_in(table.headers[i]) for i in numeric)
    channels = []
    for register, rows in _registers(table, times, labels).items():
        cells = (table.columns[i][row] for i in unit_columns for row in rows)
        row_units = set(filter(None, map(str.strip, cells)))
        if len({words.unit_in(unit) for unit in row_units}) > 1:
            raise InputError(f"{table.source}: the unit changes between rows; use one unit only")
        if row_units and not words.unit_in(min(row_units)):
            continue
        for i in (i for i in numeric if i not in labels):
            name = f"{register} {table.name(i)}".strip()
            texts = [samples[i][-1], *row_units, name, "" if named else table.preamble]
            unit = next(filter(None, map(words.unit_in, texts)), None)
            direction = words.direction(register) or words.direction(table.headers[i])
            channels.append(MeterChannel(name, i, rows, unit, direction))
    return channels


def _registers(table: Table, times: Times, labels: list[int]) -> dict[str, NDArray[np.intp]]:
    """A column names registers if its header says so, or if it tells rows of one time apart."""
    cells = {i: table.cells(i) for i in labels}
    chosen = [i for i in labels if words.REGISTER.search(words.plain(table.headers[i]))]
    stamps = times.first.wall_s.tolist()

    def distinct(columns: list[int]) -> int:
        return len(set(zip(stamps, *(cells[i] for i in columns), strict=True)))

    # Directions first, since a status column may happen to differ between them as well.
    for i in sorted(labels, key=lambda i: -len(set(map(words.direction, set(cells[i]))) - {None})):
        if len(set(cells[i])) > 1 and distinct([*chosen, i]) > 1.2 * distinct(chosen):
            chosen.append(i)
    groups: dict[str, list[int]] = {}
    for row in range(len(stamps)):
        groups.setdefault(" ".join([cells[i][row] for i in chosen]), []).append(row)
    return {name: np.array(rows) for name, rows in groups.items()}


def _narrow(channels: list[MeterChannel], role: str) -> list[MeterChannel]:
    """Energy is exact where power may be a sample, and a total includes its parts."""
    channels = [c for c in channels if words.plain(c.name) == f"{role} kw"] or channels
    channels = [c for c in channels if c.unit] or channels
    channels = [c for c in channels if (c.unit or "").endswith("h")] or channels
    return [c for c in channels if words.TOTAL.search(words.plain(c.name))] or channels


def _are_tariffs(channels: list[MeterChannel]) -> bool:
    names = [words.plain(channel.name) for channel in channels]
    stems = {" ".join(words.TARIFF.sub("", name).split()) for name in names}
    is_numbered_only = any(re.fullmatch(r"(column )?\d", name) for name in names)
    return len(stems) == 1 and len(set(names)) == len(names) and not is_numbered_only


def _named(table: Table, channels: list[MeterChannel], wish: str) -> MeterChannel:
    matches = [c for c in channels if wish.isdigit() and str(c.column + 1) == wish]
    matches = matches or [c for c in channels if c.name.lower() == wish.lower()]
    matches = matches or [c for c in channels if wish.lower() in c.name.lower()]
    if len(matches) != 1:
        raise InputError(
            f"{table.source}: --column {wish!r} fits {len(matches)} columns; give the name or "
            f"number of one of {_listed(matches or channels)}"
        )
    return matches[0]


def _listed(channels: list[MeterChannel]) -> str:
    names = [f"{channel.name[:80]!r} ({channel.column + 1})" for channel in channels]
    return ", ".join(names[:12]) + (", ..." if names[12:] else "")
