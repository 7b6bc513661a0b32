"""Keeps the last cycles, and saves them when a fault has had time to unfold."""

import gzip
import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from edge_agent.recorder.checkpoint import Checkpoints
from edge_agent.recorder.fault_watch import FaultWatch
from edge_agent.recorder.folder import OverBudgetError, RecordFolder
from edge_agent.recorder.format import Cycle, Fault, Header, Trigger, as_line
from edge_agent.recorder.ring import KEPT_S, Ring
from edge_agent.recorder.site_part import site_part
from edge_agent.site.file import Site
from edge_agent.texts.text import Text
from flex_support.clock import Clock
from flex_support.errors import InputError

log = logging.getLogger(__name__)

_AFTERMATH_S = 60.0
_LONGEST_WAIT_S = 300.0
_MAX_FAULTS = 100
_MAX_TEXT = 500

_Defer = Callable[[Callable[[], object]], None]


class FlightRecorder:
    """It has no thread and never raises into the control cycle. `defer` runs a chore elsewhere."""

    def __init__(self, site: Site, controller: object, clock: Clock, defer: _Defer) -> None:
        self._site = site
        self._clock = clock
        self._defer = defer
        self._folder = RecordFolder(site.home.state_dir)
        self._watch = FaultWatch(site)
        # Never held over a wait.
        self._lock = threading.Lock()
        self._faults: deque[Fault] = deque(maxlen=_MAX_FAULTS)
        self._unsaved: dict[Trigger, None] = {}
        self._noted_at_s: dict[tuple[Trigger, str], float] = {}
        self._save_at_s = self._save_by_s = math.inf
        self._ring: Ring | None = None
        try:
            self._ring = Ring(Checkpoints(controller).take)
        except Exception:
            log.exception("the flight recorder cannot start")

    @property
    def trouble(self) -> str | None:
        return None if self._ring else Text("agent.recorder_stopped")

    def add(self, cycle: Cycle, meter_is_frozen: bool) -> None:
        try:
            for trigger, subject, text in self._watch.faults(cycle, meter_is_frozen):
                if self.note(trigger, text, subject) and trigger is Trigger.LIMIT_EXCEEDED:
                    log.warning("%s", text)
            if self._ring:
                self._ring.add(cycle)
        except Exception:
            # A record with a gap would replay wrongly.
            self._ring = None
            log.exception("the flight recorder has stopped")
        if cycle.now_s >= self._save_at_s:
            self._save_at_s = math.inf
            self._defer(self.save_faults)

    def note(self, trigger: Trigger, text: str, subject: str = "") -> bool:
        """For the control thread. False if the same fault has lately asked for a record."""
        now_s = self._clock.monotonic()
        is_news = now_s >= self._noted_at_s.get((trigger, subject), -math.inf) + KEPT_S
        with self._lock:
            self._faults.append(Fault(trigger, self._clock.now(), now_s, text[:_MAX_TEXT]))
            if is_news:
                self._noted_at_s[trigger, subject], self._unsaved[trigger] = now_s, None
                if self._save_at_s == math.inf:
                    self._save_by_s = now_s + _LONGEST_WAIT_S
                self._save_at_s = min(now_s + _AFTERMATH_S, self._save_by_s)
        return is_news

    @contextmanager
    def noting_crash(self) -> Iterator[None]:
        """Around what the control thread does. The record is saved when the agent closes."""
        try:
            yield
        except Exception as error:
            self.note(Trigger.CRASH, f"the agent failed: {type(error).__name__}: {error}")
            raise

    def record(self) -> bytes:
        """The content of a file, for any thread. Raises InputError."""
        if (ring := self._ring) is None:
            raise InputError(self.trouble)
        cycles, packed = ring.contents()
        with self._lock:
            faults = tuple(self._faults)
        since_s = self._clock.monotonic() - KEPT_S
        header = Header(
            release=version("flex-gateway"),
            saved_at=self._clock.now(),
            faults=tuple(fault for fault in faults if fault.now_s >= since_s),
            cycles=cycles,
            site=site_part(self._site),
        )
        return gzip.compress(as_line(header), mtime=0) + packed

    def save(self, trigger: Trigger = Trigger.REQUEST) -> Path:
        """Waits for the disk. Raises InputError."""
        try:
            return self._folder.save(self.record(), trigger, self._clock.now())
        except (OverBudgetError, OSError) as error:
            why = getattr(error, "strerror", None) or error
            raise InputError(f"{self._folder.path}: {why}") from error

    def save_faults(self) -> None:
        """One record for all that are unsaved, under the first kind that has budget left."""
        with self._lock:
            triggers, self._unsaved = list(self._unsaved), {}
        refusal = None
        for trigger in sorted(triggers, key=lambda each: each is not Trigger.CRASH):
            try:
                log.info("saved the flight record %s", self.save(trigger))
                return
            except InputError as error:
                refusal = error
        if refusal:
            log.warning("no flight record was saved: %s", refusal)
