"""Collects what gateways and pool log during a run, stamped with the virtual time."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo

from flex_support.logs import TRACE, RepeatFilter
from home_sim.bench.clock import SteppedClock

_LOGGERS = ("edge_agent", "pool_broker", "home_sim.bench")


class Journal(logging.Handler):
    def __init__(self, clock: SteppedClock, zone: tzinfo | None, level: int) -> None:
        super().__init__()
        logging.addLevelName(TRACE, "TRACE")
        self._clock, self._zone, self._kept_from = clock, zone, level
        self._filters: dict[str, RepeatFilter] = {}
        self.lines: list[str] = []
        self.errors: list[str] = []
        """The errors and exceptions that were logged and otherwise swallowed."""

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Only while time passes, so that two benches in one process keep their lines apart."""
        loggers = [(each, each.level, each.propagate) for each in map(logging.getLogger, _LOGGERS)]
        for logger, _, _ in loggers:
            # Some swallowed exceptions are only logged at DEBUG, and no level may hide them.
            logger.setLevel(min(self._kept_from, logging.DEBUG))
            # Other handlers would stamp the lines with the real time.
            logger.propagate = False
            logger.addHandler(self)
        try:
            yield
        finally:
            for logger, level, propagates in loggers:
                logger.removeHandler(self)
                logger.setLevel(level)
                logger.propagate = propagates

    def emit(self, record: logging.LogRecord) -> None:
        process = self._clock.running.process or "bench"
        stamp = f"{self._clock.now().astimezone(self._zone):%Y-%m-%d %H:%M:%S} {process}"
        if record.exc_info or record.levelno >= logging.ERROR:
            cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
            self.errors.append(f"{stamp}: {record.getMessage()}{cause}")
        repeats = self._filters.setdefault(process, RepeatFilter(self._clock.monotonic))
        if (process == "bench" or repeats.filter(record)) and record.levelno >= self._kept_from:
            self.lines.append(f"{stamp} {record.levelname} {self.format(record)}")
