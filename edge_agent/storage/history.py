"""What was measured and what was forecast, per slot, and how long cars stayed."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge_agent.site.file import Site
from edge_agent.storage.store import StorageError, Store
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start

_SLOT_S = int(SLOT.total_seconds())
# Training looks back a year.
_KEPT_SLOTS = 400 * SLOTS_PER_DAY
_WAITING_SLOTS = 14 * SLOTS_PER_DAY
_KEPT_STAYS = 100

_MIGRATIONS = (
    (
        """CREATE TABLE sample (
            quantity TEXT NOT NULL,
            slot INTEGER NOT NULL, -- quarter hours since 1970, UTC
            value REAL NOT NULL,
            PRIMARY KEY (quantity, slot)
        ) WITHOUT ROWID""",
    ),
    (
        """CREATE TABLE issued (
            slot INTEGER PRIMARY KEY, -- the forecast's first
            power BLOB NOT NULL -- PV and load in kW for each slot, as 16-bit floats
        )""",
        "DELETE FROM sample WHERE quantity IN ('issued_pv_kw', 'issued_load_kw')",
    ),
    (
        """CREATE TABLE stay (
            wallbox TEXT NOT NULL,
            arrived_s INTEGER NOT NULL, -- since 1970
            left_s INTEGER NOT NULL,
            charged_kwh REAL NOT NULL
        )""",
    ),
)

# A value that has not changed must not cost the SD card a write.
_UPSERT = """INSERT INTO sample VALUES (?, ?, ?) ON CONFLICT (quantity, slot)
    DO UPDATE SET value = excluded.value WHERE value != excluded.value"""
_PRUNE = """DELETE FROM sample WHERE quantity = :quantity AND slot <= (
    SELECT slot FROM sample WHERE quantity = :quantity ORDER BY slot DESC LIMIT 1 OFFSET :kept)"""
_PRUNE_ISSUED = """DELETE FROM issued WHERE slot <= (
    SELECT slot FROM issued ORDER BY slot DESC LIMIT 1 OFFSET ?)"""
_PRUNE_STAYS = """DELETE FROM stay WHERE wallbox = :wallbox AND rowid <= (
    SELECT rowid FROM stay WHERE wallbox = :wallbox ORDER BY rowid DESC LIMIT 1 OFFSET :kept)"""
KEPT_FORECASTS = 60 * SLOTS_PER_DAY
MAX_SLOTS = 2 * SLOTS_PER_DAY
_HALF = np.dtype("<f2")


class PastStay(NamedTuple):
    arrived: datetime
    left: datetime
    charged_kwh: float


class History:
    """Series by quantity: `pv_kw`, `load_kw`, `grid_kw`, `battery_kw`, `ev_kw` and others.

    Forecasts read weather only under names that end in `_fc`, such as `ghi_fc`.
    """

    def __init__(self, path: Path) -> None:
        self._store = Store(path, _MIGRATIONS, durable=False)
        self._waiting: dict[str, dict[int, float]] = {}

    @property
    def trouble(self) -> str | None:
        return self._store.trouble

    def record(self, quantity: str, series: Series) -> None:
        """Store a series of any step as slots. Values replace older ones; gaps leave them."""
        self.record_many({quantity: series})

    def record_many(self, series_by_quantity: Mapping[str, Series]) -> None:
        """As `record`, in one transaction."""

        def insert(connection: sqlite3.Connection) -> None:
            for quantity, waiting in self._waiting.items():
                connection.executemany(_UPSERT, [(quantity, *each) for each in waiting.items()])
            for quantity, series in series_by_quantity.items():
                connection.executemany(_UPSERT, _rows(quantity, series))

        self._store.write(insert)
        self._waiting = {}

    def record_when_possible(self, series_by_quantity: Mapping[str, Series]) -> None:
        """As `record_many`, but the newest of what the disk refuses waits for the next write."""
        try:
            self.record_many(series_by_quantity)
        except StorageError:
            for quantity, series in series_by_quantity.items():
                waiting = self._waiting.get(quantity, {})
                waiting |= {slot: value for _, slot, value in _rows(quantity, series)}
                self._waiting[quantity] = dict(list(waiting.items())[-_WAITING_SLOTS:])

    def read(self, quantity: str, start: datetime, end: datetime) -> Series:
        """The slots from the one that holds `start` up to `end`, NaN where unknown."""
        start = slot_start(start)
        first = _slot_number(start)
        values = np.full(max(0, -((start - end) // SLOT)), np.nan)
        rows = self._query(
            "SELECT slot, value FROM sample WHERE quantity = ? AND slot >= ? AND slot < ?",
            (quantity, first, first + len(values)),
        )
        for slot, value in (*rows, *self._waiting.get(quantity, {}).items()):
            if 0 <= slot - first < len(values):
                values[slot - first] = value
        return Series(start, values)

    def checksum(self, quantity: str, start: datetime, end: datetime) -> object:
        """Changes when the values do, and costs far less than reading them."""
        return self._query(
            "SELECT count(*), total(value) FROM sample "
            "WHERE quantity = ? AND slot >= ? AND slot < ?",
            (quantity, _slot_number(start), _slot_number(end)),
        ), tuple(self._waiting.get(quantity, ()))

    def record_issued(self, start: datetime, pv_and_load_kw: Vector) -> None:
        """A slot keeps its first forecast. One that the disk refuses is left to a hindcast."""
        row = (_slot_number(start), pack(pv_and_load_kw))
        with suppress(StorageError):
            self._store.write(
                lambda c: c.execute("INSERT OR IGNORE INTO issued VALUES (?, ?)", row)
            )

    def read_issued(self, starts: Sequence[datetime], slots: int) -> Vector:
        """PV and load, by start and lead time. NaN where nothing was issued."""
        rows = {_slot_number(start): row for row, start in enumerate(starts)}
        power_kw = np.full((2, len(starts), slots), np.nan)
        sql = f"SELECT slot, power FROM issued WHERE slot IN ({','.join('?' * len(rows))})"
        for slot, packed in self._query(sql, tuple(rows)):
            kw = unpack(packed)[:, :slots]
            power_kw[:, rows[slot], : kw.shape[1]] = kw
        return power_kw

    def record_stays(self, wallbox: str, stays: Sequence[PastStay]) -> None:
        """Only a wallbox's latest are kept."""
        rows = [(wallbox, int(a.timestamp()), int(b.timestamp()), kwh) for a, b, kwh in stays]

        def insert(connection: sqlite3.Connection) -> None:
            connection.executemany("INSERT INTO stay VALUES (?, ?, ?, ?)", rows)
            connection.execute(_PRUNE_STAYS, {"wallbox": wallbox, "kept": _KEPT_STAYS})

        self._store.write(insert)

    def read_stays(self, wallbox: str) -> list[PastStay]:
        sql = "SELECT arrived_s, left_s, charged_kwh FROM stay WHERE wallbox = ? ORDER BY rowid"
        return [
            PastStay(datetime.fromtimestamp(arrived, UTC), datetime.fromtimestamp(left, UTC), kwh)
            for arrived, left, kwh in self._query(sql, (wallbox,))
        ]

    def newest(self, quantity: str) -> datetime | None:
        """The start of the last slot on disk."""
        rows = self._query(
            "SELECT slot, value FROM sample WHERE quantity = ? ORDER BY slot DESC LIMIT 1",
            (quantity,),
        )
        return datetime.fromtimestamp(rows[0][0] * _SLOT_S, UTC) if rows else None

    def prune(self) -> None:
        """Keep each quantity's newest slots. Counting them needs no clock, which may be wrong."""

        def delete(connection: sqlite3.Connection) -> None:
            for (name,) in connection.execute("SELECT DISTINCT quantity FROM sample").fetchall():
                connection.execute(_PRUNE, {"quantity": name, "kept": _KEPT_SLOTS})
            connection.execute(_PRUNE_ISSUED, (KEPT_FORECASTS,))

        self._store.write(delete)

    def close(self) -> None:
        if self._waiting:
            with suppress(StorageError):
                self.record_many({})
        self._store.close()

    def _query(self, sql: str, parameters: tuple[object, ...]) -> list[Any]:
        """What cannot be read is unknown, and forecasts fall back. `trouble` says why."""
        try:
            return self._store.query(sql, parameters)
        except StorageError:
            return []


def open_history(site: Site) -> History:
    return History(site.home.state_dir / "history.sqlite")


def _slot_number(time: datetime) -> int:
    return int(time.timestamp()) // _SLOT_S


def _rows(quantity: str, series: Series) -> list[tuple[str, int, float]]:
    series = series.resample(SLOT)
    first = _slot_number(series.start)
    known = np.flatnonzero(np.isfinite(series.values))
    pairs = zip(known.tolist(), series.values[known].tolist(), strict=True)
    return [(quantity, first + index, value) for index, value in pairs]


def pack(pv_and_load_kw: Vector) -> bytes:
    most = float(np.finfo(_HALF).max)
    return pv_and_load_kw[:, :MAX_SLOTS].clip(-most, most).T.astype(_HALF).tobytes()


def unpack(packed: bytes) -> Vector:
    return np.frombuffer(packed, _HALF).reshape(-1, 2).T.astype(np.float64)


class DayCache:
    """Long reads, without fetching the same finished days for every forecast."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._kept: dict[str, tuple[object, Vector]] = {}

    def read(self, quantity: str, span: timedelta, end: datetime) -> Series:
        """Up to `end`, from `span` before its UTC midnight."""
        midnight = end.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        start = midnight - span
        # An import by another process changes finished days too.
        key = (start, midnight, self._history.checksum(quantity, start, midnight))
        if quantity not in self._kept or self._kept[quantity][0] != key:
            self._kept[quantity] = key, self._history.read(quantity, start, midnight).values
        today = self._history.read(quantity, midnight, end).values
        return Series(start, np.append(self._kept[quantity][1], today))
