"""Keeps the ledger across restarts."""

import json
import sqlite3
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from edge_agent.pool.ledger import Ledger, Promise
from edge_agent.pool.reports import ReportBox
from edge_agent.storage.store import StorageError, Store

_MIGRATIONS = [
    [
        """CREATE TABLE promise (
            request_id TEXT PRIMARY KEY,
            revision INTEGER NOT NULL,
            start_s INTEGER NOT NULL,
            end_s INTEGER NOT NULL,
            share_kw TEXT NOT NULL,
            baseline_kw TEXT NOT NULL
        )"""
    ],
    [
        "ALTER TABLE promise ADD COLUMN held_kw TEXT NOT NULL DEFAULT '[]'",
        "ALTER TABLE promise ADD COLUMN cost REAL",
        "ALTER TABLE promise ADD COLUMN rebound_kwh REAL",
        """CREATE TABLE report (
            request_id TEXT NOT NULL,
            start_s INTEGER NOT NULL,
            share_kw REAL NOT NULL,
            delivered_kw REAL,
            confirmed INTEGER NOT NULL,
            PRIMARY KEY (request_id, start_s)
        )""",
        # Version 1 sent its reports without keeping them. They must not go out again as unmetered.
        """INSERT INTO report
            SELECT request_id, start_s + 900 * key, value, NULL, 1
            FROM promise, json_each(CASE WHEN json_valid(share_kw) THEN share_kw ELSE '[]' END)
            WHERE start_s + 900 * (key + 1) <= CAST(strftime('%s', 'now') AS INTEGER)""",
    ],
]
_INSERT = "INSERT OR REPLACE INTO promise VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_KEPT_AFTER_END = timedelta(days=1)


class LedgerStore:
    """Without a path, everything is kept in memory alone."""

    def __init__(self, path: Path | None) -> None:
        self._store = Store(path, _MIGRATIONS, durable=True) if path else None
        self.reports = ReportBox(self._store)
        self.ledger = Ledger()
        if store := self._store:
            with suppress(StorageError, OSError):
                self.ledger = _load(store)
            self._in_step_at = store.openings

    @property
    def trouble(self) -> str | None:
        return self._store.trouble if self._store else None

    def save(self, request_id: str, promise: Promise) -> None:
        """The promise counts only once it is on disk. Raises StorageError if it is not."""
        self._write(_INSERT, _row(request_id, promise))
        self.ledger = self.ledger.with_promise(request_id, promise)
        self.is_writable()

    def decline(self, request_id: str, refusal: Promise) -> None:
        """A refusal binds the home to nothing new, so it may wait in memory for the disk."""
        self.ledger = self.ledger.with_promise(request_id, refusal)

    def is_writable(self, *, suspect: bool = False) -> bool:
        """After trouble, or if `suspect`, finds out by bringing file and memory into step."""
        store = self._store
        if store and (suspect or store.trouble or self._in_step_at != store.openings):
            try:
                self.ledger = Ledger({**_load(store).promises, **self.ledger.promises})
                store.write(self._rewrite)
            except (StorageError, OSError):
                return False
            self._in_step_at = store.openings
        return True

    def prune(self, now: datetime) -> None:
        oldest = now - _KEPT_AFTER_END
        promises = self.ledger.promises
        self.ledger = Ledger(
            {key: each for key, each in promises.items() if each.binds_until >= oldest}
        )
        self.reports.prune(now)
        self._write("DELETE FROM promise WHERE end_s < ?", (oldest.timestamp(),))

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _write(self, sql: str, parameters: tuple[object, ...]) -> None:
        if self._store:
            self._store.write(lambda connection: connection.execute(sql, parameters))

    def _rewrite(self, connection: sqlite3.Connection) -> None:
        # With an empty ledger, only this row proves that the disk takes a write.
        connection.execute(_INSERT, ("", 0, 0, 0, "[]", "[]", "[]", None, None))
        connection.execute("DELETE FROM promise WHERE request_id = ''")
        connection.executemany(_INSERT, [_row(*each) for each in self.ledger.promises.items()])


def _load(store: Store) -> Ledger:
    rows = store.query("SELECT * FROM promise")
    try:
        return Ledger({request_id: _promise(rest) for request_id, *rest in rows})
    except (ValueError, TypeError, OverflowError) as error:
        store.discard(f"a promise is garbled ({error})")
        return Ledger()


def _row(request_id: str, promise: Promise) -> tuple[object, ...]:
    return (
        request_id,
        promise.revision,
        int(promise.start.timestamp()),
        int(promise.binds_until.timestamp()),
        json.dumps(promise.share_kw),
        json.dumps(promise.baseline_kw),
        json.dumps([(slot.timestamp(), kw) for slot, kw in promise.held_kw.items()]),
        promise.cost,
        promise.rebound_kwh,
    )


def _promise(row: list[Any]) -> Promise:
    revision, start_s, _end_s, shares, baselines, held, cost, rebound_kwh = row
    share_kw, baseline_kw = (tuple(map(float, json.loads(text))) for text in (shares, baselines))
    if len(share_kw) != len(baseline_kw):
        raise ValueError("shares and baselines differ in number")
    held_kw = {datetime.fromtimestamp(slot_s, UTC): float(kw) for slot_s, kw in json.loads(held)}
    start = datetime.fromtimestamp(start_s, UTC)
    return Promise(revision, start, share_kw, baseline_kw, held_kw, cost, rebound_kwh)
