"""Keeps each report until the pool has confirmed it."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from edge_agent.storage.store import StorageError, Store
from flex_protocol.home import Receipt, Report

_FIRST_WAIT = timedelta(minutes=1)
_LONGEST_WAIT = timedelta(hours=1)
# Longer than its promise is kept, or the slot would seem to lack a report.
_KEPT = timedelta(days=4)
_KEPT_UNCONFIRMED = timedelta(days=31)
_MOST_AT_ONCE = 100


@dataclass
class _Entry:
    report: Report
    is_confirmed: bool = False
    is_stored: bool = False
    sent_at: datetime | None = None
    wait: timedelta = _FIRST_WAIT / 2


class ReportBox:
    """While the disk fails, reports wait in memory and are sent all the same."""

    def __init__(self, store: Store | None) -> None:
        self._store = store
        self._entries: dict[tuple[str, datetime], _Entry] = {}
        with suppress(StorageError, OSError, ValueError, TypeError):
            rows = store.query("SELECT * FROM report") if store else []
            for name, start_s, share_kw, delivered_kw, confirmed in rows:
                start = datetime.fromtimestamp(start_s, UTC)
                report = Report(
                    request_id=name, start=start, share_kw=share_kw, delivered_kw=delivered_kw
                )
                self._entries[name, start] = _Entry(report, bool(confirmed), is_stored=True)

    def has(self, request_id: str, slot: datetime) -> bool:
        return (request_id, slot) in self._entries

    def add(self, report: Report) -> None:
        self._entries[report.request_id, report.start] = _Entry(report)

    def confirm(self, receipt: Receipt) -> None:
        entry = self._entries.get((receipt.request_id, receipt.start))
        if entry and not entry.is_confirmed:
            entry.is_confirmed, entry.is_stored = True, False
            self._flush()

    def due(self, now: datetime) -> list[Report]:
        """Stores what is new, and counts those it returns as sent."""
        self._flush()
        entries = [
            entry
            for entry in self._entries.values()
            if not entry.is_confirmed
            and (entry.sent_at is None or abs(now - entry.sent_at) >= entry.wait)
        ][:_MOST_AT_ONCE]
        for entry in entries:
            entry.sent_at, entry.wait = now, min(2 * entry.wait, _LONGEST_WAIT)
        return [entry.report for entry in entries]

    def hurry(self) -> None:
        """The pool can be reached again."""
        for entry in self._entries.values():
            entry.sent_at, entry.wait = None, _FIRST_WAIT / 2

    def prune(self, now: datetime) -> None:
        self._entries = {
            key: entry
            for key, entry in self._entries.items()
            if now - key[1] <= (_KEPT if entry.is_confirmed else _KEPT_UNCONFIRMED)
        }
        if self._store:
            oldest = [(now - kept).timestamp() for kept in (_KEPT, _KEPT_UNCONFIRMED)]
            sql = "DELETE FROM report WHERE start_s < CASE WHEN confirmed THEN ? ELSE ? END"
            self._store.write(lambda connection: connection.execute(sql, oldest))

    def _flush(self) -> None:
        entries = [entry for entry in self._entries.values() if not entry.is_stored]

        def insert(connection: sqlite3.Connection) -> None:
            for entry in entries:
                report = entry.report
                key = report.request_id, int(report.start.timestamp())
                row = (*key, report.share_kw, report.delivered_kw, entry.is_confirmed)
                connection.execute("INSERT OR REPLACE INTO report VALUES (?, ?, ?, ?, ?)", row)

        with suppress(StorageError):
            if self._store and entries:
                self._store.write(insert)
            for entry in entries:
                entry.is_stored = True
