"""One feed: when its source is asked, and what became of that, across restarts."""

import logging
import threading
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field

from edge_agent.feeds.web import FeedError
from edge_agent.site.file import Home
from edge_agent.texts.text import text_of
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError
from flex_support.files import replace_file

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 900.0
_LONGEST_RETRY_S = 7200.0
# Homes must not all call at 13:00, nor at once when the power comes back.
_SPREAD_S = 900.0
_START_SPREAD_S = 120.0


class Record(BaseModel):
    """Kept on disk, so that restarting never breaks a rate limit."""

    origin: str
    """A digest of the settings. With other settings the feed starts afresh."""
    issued_at: AwareDatetime | None = None
    known_until: AwareDatetime | None = None
    licence: str = ""
    trouble: str | None = None
    asked_at: AwareDatetime | None = None
    wait_s: float = Field(default=0, ge=0, le=2 * 24 * 3600)
    failures: int = Field(default=0, ge=0)


def load_record(path: Path, origin: str) -> Record:
    with suppress(OSError, ValueError):
        record = Record.model_validate_json(path.read_bytes())
        if record.origin == origin:
            return record
    return Record(origin=origin)


def save_record(path: Path, record: Record) -> None:
    """A disk that refuses is reported by the history, and the record lives on in memory."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, record.model_dump_json().encode())


@dataclass(frozen=True)
class Delivery:
    series: Mapping[str, Series]
    """Under the history's names."""
    issued_at: datetime
    licence: str = ""

    @property
    def known_until(self) -> datetime:
        ends = [
            each.start + (int(known[-1]) + 1) * each.step
            for each in self.series.values()
            if len(known := np.flatnonzero(np.isfinite(each.values)))
        ]
        return max(ends, default=self.issued_at)


@dataclass(frozen=True)
class Source:
    name: str
    settings: str
    fetch: Callable[[datetime], Delivery | None]
    """None if there is no news. Raises InputError."""
    wait_s: Callable[[datetime, datetime], float] | None = None
    """From the time and the end of what is known. None for a source without a rate limit."""


class Feed:
    """`poll` may block and is for one thread. Any thread may ask for `status`."""

    def __init__(self, name: str, source: Source, home: Home) -> None:
        self.name = name
        self.wake = threading.Event()
        self._source = source
        self._zone = home.timezone
        self._path = home.state_dir / f"{name}-feed.json"
        self._record = load_record(self._path, f"{zlib.crc32(source.settings.encode()):08x}")
        # Homes keep the default id, but seldom share a place too.
        self._share = zlib.crc32(f"{home.id} {home.latitude} {home.longitude}".encode()) / 2**32
        self._started_at: datetime | None = None

    def poll(self, now: datetime) -> Delivery | None:
        pace = self._source.wait_s
        if pace:
            if not self._is_due(now):
                return None
            # Noted as a failure beforehand, so that a crash loop keeps the pace as well.
            failures = self._record.failures
            wait_s = min(_FIRST_RETRY_S * 2 ** min(failures, 10), _LONGEST_RETRY_S)
            self._note(asked_at=now, wait_s=wait_s, failures=failures + 1)
        try:
            delivery = self._source.fetch(now)
        except InputError as error:
            self._fail(error)
            return None
        if delivery:
            log.debug("%s: updated from %s", self.name, self._source.name)
            self._note(
                issued_at=min(delivery.issued_at, now),
                known_until=delivery.known_until,
                licence="".join(each for each in delivery.licence[:200] if each.isprintable()),
                trouble=None,
                failures=0,
                wait_s=pace(now, delivery.known_until) if pace else 0.0,
            )
        return delivery

    def status(self, now: datetime) -> dict[str, Any]:
        record = self._record
        issued_at, until = record.issued_at, record.known_until
        return {
            "source": self._source.name,
            "age_s": issued_at and max(round((now - issued_at).total_seconds()), 0),
            "known_until": until and until.astimezone(self._zone).isoformat(),
            "has_run_out": until is not None and until <= now,
            "licence": record.licence or None,
            "trouble": record.trouble,
        }

    def _is_due(self, now: datetime) -> bool:
        # After the clock has stepped back, waits count from now rather than from the future.
        self._started_at = min(self._started_at or now, now)
        if self._record.asked_at and self._record.asked_at > now:
            self._note(asked_at=now)
        if (asked_at := self._record.asked_at) is None:
            return True
        due = asked_at + timedelta(seconds=self._record.wait_s + self._share * _SPREAD_S)
        return now >= max(due, self._started_at + timedelta(seconds=self._share * _START_SPREAD_S))

    def _fail(self, error: InputError) -> None:
        if str(error) != self._record.trouble:
            log.warning("%s not updated: %s", self.name, error)
        asked_s = error.retry_after_s if isinstance(error, FeedError) else 0.0
        self._note(trouble=text_of(error), wait_s=max(self._record.wait_s, asked_s))

    def _note(self, **changes: object) -> None:
        before, self._record = self._record, self._record.model_copy(update=changes)
        if self._record != before:
            save_record(self._path, self._record)
