"""The pool's state file. Changes are noted one by one, and saved together."""

import json
import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path

from flex_protocol.aggregator import Answer, Request
from flex_support.database import Database
from pool_broker.records.request import RETENTION, HomeShare, RequestRecord

# Longer than a home remembers a request's revisions, so that an id can then be used again.
UNSOLD_KEPT = timedelta(days=7)
SOLD_KEPT = timedelta(days=400)
BURDEN_SPAN = timedelta(days=30)
_WATT_SLOTS_PER_KWH = 4000

_MIGRATIONS = [
    [
        """CREATE TABLE request (id TEXT PRIMARY KEY, received_s REAL NOT NULL, terms TEXT NOT NULL,
        answer TEXT, promised_w TEXT NOT NULL, cancelled_s REAL)""",
        "CREATE INDEX request_by_age ON request (received_s)",
        """CREATE TABLE stake (request_id TEXT, home TEXT, kwh REAL NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (request_id, home)) WITHOUT ROWID""",
        "CREATE TABLE early_cancel (id TEXT PRIMARY KEY, received_s REAL NOT NULL)",
    ]
]


class Store:
    def __init__(self, path: Path | None) -> None:
        self._database = Database(path or Path(":memory:"), _MIGRATIONS)
        self._records: set[RequestRecord] = set()
        self._shares: set[tuple[RequestRecord, str]] = set()
        self._early_cancels: dict[str, float] = {}

    def note(self, record: RequestRecord, home: str | None = None) -> None:
        """The record has changed, or else that home's share in it."""
        if home is None:
            self._records.add(record)
        else:
            self._shares.add((record, home))

    def note_early_cancel(self, request_id: str, now: datetime) -> None:
        self._early_cancels[request_id] = now.timestamp()

    @property
    def unsaved(self) -> int:
        return len(self._records) + len(self._shares) + len(self._early_cancels)

    def save(self) -> None:
        """After a sqlite3.Error, the changes stay noted for the next try."""
        if not self.unsaved:
            return
        with self._database.transaction() as connection:
            run = connection.executemany
            run("REPLACE INTO request VALUES (?, ?, ?, ?, ?, ?)", map(_record_row, self._records))
            run("REPLACE INTO stake VALUES (?, ?, ?, ?)", (_share_row(*s) for s in self._shares))
            run("REPLACE INTO early_cancel VALUES (?, ?)", self._early_cancels.items())
        for record in self._records:
            record.is_confirmed = bool(record.promised_w)
        self._records, self._shares, self._early_cancels = set(), set(), {}

    def was_cancelled_early(self, request_id: str) -> bool:
        sql = "SELECT 1 FROM early_cancel WHERE id = ?"
        return request_id in self._early_cancels or bool(self._database.query(sql, [request_id]))

    def recent(self) -> list[str]:
        """The ids of the last days on file, and of all that is undecided."""
        sql = """SELECT id FROM request WHERE answer IS NULL
            OR received_s >= (SELECT MAX(received_s) FROM request) - ? ORDER BY received_s, id"""
        return [name for (name,) in self._database.query(sql, [RETENTION.total_seconds()])]

    def load(self, request_id: str) -> RequestRecord | None:
        if not (rows := self._database.query("SELECT * FROM request WHERE id = ?", [request_id])):
            return None
        _, received_s, terms, answer, promised_w, cancelled_s = rows[0]
        sql = "SELECT home, body FROM stake WHERE request_id = ?"
        return RequestRecord(
            Request.model_validate_json(terms),
            datetime.fromtimestamp(received_s, UTC),
            Answer.model_validate_json(answer) if answer else None,
            tuple(json.loads(promised_w)),
            datetime.fromtimestamp(cancelled_s, UTC) if cancelled_s else None,
            {home: _share(body) for home, body in self._database.query(sql, [request_id])},
            is_confirmed=promised_w != "[]",
        )

    def burdens_kwh(self, now: datetime) -> dict[str, float]:
        """What each home has held for accepted requests of late, saved or not."""
        fresh = {record for record, _ in self._shares} | self._records
        sql = """SELECT home, SUM(kwh) FROM request JOIN stake ON request_id = id
            WHERE received_s >= ? AND promised_w != '[]'
            AND id NOT IN (SELECT value FROM json_each(?)) GROUP BY home"""
        terms = (now - BURDEN_SPAN).timestamp(), json.dumps([record.name for record in fresh])
        burdens: dict[str, float] = dict(self._database.query(sql, terms))
        for record in fresh:
            for home, share in record.shares.items() if record.promised_w else ():
                burdens[home] = burdens.get(home, 0.0) + sum(share.firm_w) / _WATT_SLOTS_PER_KWH
        return burdens

    def prune(self, now: datetime) -> None:
        limits = [(now - kept).timestamp() for kept in (UNSOLD_KEPT, SOLD_KEPT)]
        old = "FROM request WHERE received_s < ? AND (promised_w = '[]' OR received_s < ?)"
        with self._database.transaction() as connection:
            connection.execute(f"DELETE FROM stake WHERE request_id IN (SELECT id {old})", limits)
            connection.execute(f"DELETE {old}", limits)
            connection.execute("DELETE FROM early_cancel WHERE received_s < ?", limits[:1])

    def close(self) -> None:
        self._database.close()


StoreError = sqlite3.Error


def _record_row(record: RequestRecord) -> tuple[object, ...]:
    return (
        record.name,
        record.received_at.timestamp(),
        record.request.model_dump_json(),
        record.answer and record.answer.model_dump_json(),
        json.dumps(record.promised_w),
        record.cancelled_at and record.cancelled_at.timestamp(),
    )


def _share_row(record: RequestRecord, home: str) -> tuple[object, ...]:
    share = record.shares[home]
    asked = share.revision, share.asked_w, share.expires_s, share.takeover
    held = share.held_revision, share.held_w, share.own_w, share.cost
    body = json.dumps([*asked, *held, list(share.reports_kw.items())], separators=(",", ":"))
    return record.name, home, sum(share.firm_w) / _WATT_SLOTS_PER_KWH, body


def _share(body: str) -> HomeShare:
    revision, asked_w, expires_s, takeover, answered, held_w, own_w, cost, told = json.loads(body)
    asked_w, held_w, own_w = tuple(asked_w), tuple(held_w), tuple(own_w)
    return HomeShare(
        revision, asked_w, expires_s, takeover, answered, held_w, own_w, cost, dict(told)
    )
