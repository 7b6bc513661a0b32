"""Measured charging sessions, moved to the PV site's clock and season."""

import csv
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from edge_agent.timeseries.csv_file import MAX_BYTES
from flex_support.errors import InputError
from home_sim.scenario.align import WEEK, season_shifts
from home_sim.scenario.data_folder import read_start, source_name
from home_sim.scenario.locate import arrival_offset_h
from home_sim.scenario.measured_pv import PvSite
from home_sim.scenario.model import CarStay
from home_sim.scenario.span import Span

_COLUMNS = ("plug_in", "plug_out", "energy_kwh")
_MAX_STAY_KWH = 150.0
_REGULAR_STAYS = 30
"""In a span; fewer is an occasional user."""


@dataclass(frozen=True)
class Driver:
    label: str
    stays: tuple[CarStay, ...]


def read_drivers(path: Path, site: PvSite) -> list[Driver]:
    """Those who charge around the day played; only the regular ones, if there are any."""
    stays_by_user, span = _read_stays(path), site.span
    plug_ins = [stay.plug_in for stays in stays_by_user.values() for stay in stays]
    offset_h = arrival_offset_h(np.array([plug_in.timestamp() for plug_in in plug_ins]))
    clock_shift = span.utc_offset - timedelta(hours=offset_h)
    in_season = season_shifts(min(plug_ins), max(plug_ins), span, WEEK, site.latitude < 0)
    latest = (max(plug_ins) - span.end) // WEEK * WEEK
    for shifts, remark in ((in_season, ""), ([latest], ", out of season")):
        drivers = []
        for user, stays in stays_by_user.items():
            years = [_moved(stays, span, shift + clock_shift) for shift in shifts]
            active = [year for year in years if _charges_around(year, span.day)]
            if active:
                label = f"car {source_name(path)} {user}".rstrip() + remark
                drivers.append(Driver(label, max(active, key=len)))
        if drivers:
            return [driver for driver in drivers if len(driver.stays) >= _REGULAR_STAYS] or drivers
    raise InputError(f"{path}: plug_in: too few sessions; give a few weeks of one user's")


def _charges_around(stays: Sequence[CarStay], day: datetime) -> bool:
    return bool(stays) and stays[0].plug_in <= day <= stays[-1].plug_out


def _moved(stays: Sequence[CarStay], span: Span, shift: timedelta) -> tuple[CarStay, ...]:
    moved: list[CarStay] = []
    free_from, end = span.start, span.end
    for stay in stays:
        if free_from <= stay.plug_in - shift < end:
            moved.append(CarStay(stay.plug_in - shift, stay.plug_out - shift, stay.energy_kwh))
            free_from = moved[-1].plug_out
    return tuple(moved)


def _read_stays(path: Path) -> dict[str, list[CarStay]]:
    stays_by_user = defaultdict(list)
    rows = csv.DictReader(read_start(path, MAX_BYTES).splitlines(), restval="")
    try:
        rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or ()]
        if missing := [name for name in _COLUMNS if name not in rows.fieldnames]:
            raise InputError(f"{path}: {missing[0]}: no such column; give {','.join(_COLUMNS)}")
        for row in rows:
            if stay := _stay(row, f"{path}: line {rows.line_num}"):
                stays_by_user[row.get("user_id", "")].append(stay)
    except csv.Error as error:
        raise InputError(f"{path}: line {rows.line_num}: {error}; check the quotes") from error
    if not stays_by_user:
        raise InputError(f"{path}: has no session with {', '.join(_COLUMNS)}; add some")
    for stays in stays_by_user.values():
        stays.sort(key=lambda stay: stay.plug_in)
    return stays_by_user


def _stay(row: Mapping[str, str], where: str) -> CarStay | None:
    """None for a session that is unfinished, empty or more than a car can hold."""
    if not all(row[name].strip() for name in _COLUMNS):
        return None
    plug_in, plug_out = (_time(row[name], f"{where}, {name}") for name in _COLUMNS[:2])
    try:
        energy_kwh = float(row["energy_kwh"])
    except ValueError:
        raise InputError(f"{where}, energy_kwh: not a number; write it like 9.5") from None
    if plug_in < plug_out and 0 < energy_kwh <= _MAX_STAY_KWH:
        return CarStay(plug_in, plug_out, energy_kwh)
    return None


def _time(cell: str, where: str) -> datetime:
    try:
        time = datetime.fromisoformat(cell.strip())
    except ValueError:
        time = None
    if time is None or not 1990 < time.year < 2200:
        raise InputError(f"{where}: not an ISO 8601 time; write it like 2026-06-21T17:00:00Z")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
