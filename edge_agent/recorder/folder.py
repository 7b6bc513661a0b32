"""The saved records, within a daily budget for the SD card.

A day's records are never more than the folder keeps. So the folder is its own ledger, and the
budget holds across any number of restarts.
"""

import re
import threading
from datetime import datetime
from pathlib import Path

from edge_agent.recorder.format import SUFFIX, Trigger
from flex_support.files import replace_file

DAILY_BYTES = 5_000_000
# The rest waits for a request or a crash, which a flickering device must not crowd out.
DAILY_BYTES_FOR_FAULTS = 3_000_000
DAILY_FILES = dict.fromkeys(Trigger, 4) | {Trigger.REQUEST: 10}
KEPT_FILES = sum(DAILY_FILES.values())

# The number gives the order, which the date cannot after a step of the clock.
_NAME = re.compile(rf"([0-9]+)-([0-9-]{{10}})-[0-9]{{4}}Z-([a-z_]+){re.escape(SUFFIX)}")


class OverBudgetError(Exception):
    """Today's budget has no room for this record."""


class RecordFolder:
    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "records"
        self._lock = threading.Lock()

    def saved(self) -> list[Path]:
        """Oldest first."""
        return [self.path / name[0] for name in self._names()]

    def save(self, content: bytes, trigger: Trigger, now: datetime) -> Path:
        """`now` is in UTC. Raises OverBudgetError or OSError."""
        with self._lock:
            self.path.mkdir(mode=0o700, exist_ok=True)
            names, day = self._names(), now.date().isoformat()
            self._check_budget([name for name in names if name[2] == day], trigger, len(content))
            # A power cut leaves a draft behind, under a name that will not come again.
            for draft in self.path.glob(f"*{SUFFIX}.new"):
                draft.unlink()
            number = int(names[-1][1]) + 1 if names else 1
            path = self.path / f"{number:04}-{day}-{now:%H%M}Z-{trigger}{SUFFIX}"
            replace_file(path, content)
            older = [name for name in names if name[2] != day]
            for name in older[: max(len(names) + 1 - KEPT_FILES, 0)]:
                (self.path / name[0]).unlink()
            return path

    def _check_budget(self, today: list[re.Match[str]], trigger: Trigger, size: int) -> None:
        if sum(name[3] == trigger for name in today) >= DAILY_FILES[trigger]:
            raise OverBudgetError(f"today's {DAILY_FILES[trigger]} records of this kind are saved")
        most = (
            DAILY_BYTES if trigger in (Trigger.REQUEST, Trigger.CRASH) else DAILY_BYTES_FOR_FAULTS
        )
        if size + sum((self.path / name[0]).stat().st_size for name in today) > most:
            raise OverBudgetError(f"today's {most / 1e6:g} MB for records are used up")

    def _names(self) -> list[re.Match[str]]:
        names = (_NAME.fullmatch(path.name) for path in self.path.glob(f"*{SUFFIX}"))
        return sorted(filter(None, names), key=lambda name: int(name[1]))
