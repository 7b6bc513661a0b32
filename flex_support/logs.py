"""How log lines look in the journal, and how a lasting error stays out of it."""

import logging
import os
import time
import traceback
from collections.abc import Callable
from pathlib import Path

TRACE = 5
"""The level of every single message to and from a device."""
LEVELS = {
    "error": logging.ERROR,
    "warning": logging.WARNING,
    "info": logging.INFO,
    "debug": logging.DEBUG,
    "trace": TRACE,
}

_PRIORITIES = ((logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))
_DEBUG_PRIORITY = 7
_FRAMES_SHOWN = 8
_REMIND_AFTER_S = 3600.0
_MAX_REMEMBERED = 100


def stderr_is_journal() -> bool:
    """The variable alone proves nothing: a desktop's terminals inherit it."""
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class JournalFormatter(logging.Formatter):
    """One line an event, since each further line would be an entry without its priority."""

    def format(self, record: logging.LogRecord) -> str:
        text = record.getMessage()
        if record.exc_info and (error := record.exc_info[1]):
            frames = reversed(traceback.extract_tb(error.__traceback__)[-_FRAMES_SHOWN:])
            places = " < ".join(f"{Path(each.filename).name}:{each.lineno}" for each in frames)
            text += f": {type(error).__name__}: {error} (at {places})"
        fitting = (priority for level, priority in _PRIORITIES if record.levelno >= level)
        return f"<{next(fitting, _DEBUG_PRIORITY)}>{' '.join(text.splitlines())}"


class RepeatFilter(logging.Filter):
    """Passes the same error once an hour, or again after its logger has told of a recovery.

    Warnings always pass: they mark changes, such as the grid operator's limit coming back.
    So do the lines below INFO, which tell of no recovery.
    """

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic = monotonic
        self._passed_at_s: dict[str, dict[str, float]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        passed_at_s = self._passed_at_s.setdefault(record.name, {})
        if record.levelno == logging.INFO or len(passed_at_s) > _MAX_REMEMBERED:
            passed_at_s.clear()
        if record.levelno < logging.ERROR:
            return True
        text = record.getMessage() + repr(record.exc_info and record.exc_info[1])
        now_s = self._monotonic()
        if now_s < passed_at_s.get(text, now_s - _REMIND_AFTER_S - 1) + _REMIND_AFTER_S:
            return False
        passed_at_s[text] = now_s
        return True
