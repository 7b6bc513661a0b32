"""What must survive a kill: the owner's settings, and how much flash was written today."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Literal

from edge_agent.devices.problems import StandBackError
from edge_agent.devices.profiles.profile import STANDARD
from edge_agent.devices.profiles.registers import Value
from edge_agent.texts.text import Text
from flex_support.clock import Clock
from flex_support.documents import Section, load_json
from flex_support.errors import InputError
from flex_support.files import replace_file

_log = logging.getLogger(__name__)
_FOLDER = "devices"
_DAY_S = 86_400
_RETRY_DISK_S = 60.0


class _Record(Section):
    version: Literal[1] = 1
    profile: str
    variant: str = STANDARD
    saved: dict[str, Value] | None = None
    """None once the device has been handed back."""
    day: date = date.min
    stored_writes: int = 0


class OwnerSettings:
    def __init__(self, state_dir: Path, name: str, profile: str, clock: Clock) -> None:
        self._path = state_dir / _FOLDER / f"{name}.json"
        self._clock = clock
        self._day_began_s = clock.monotonic()
        self._record = _Record(profile=profile)
        self._is_behind = False
        found = _read(self._path)
        if found is not None and found.profile == profile:
            self._record = found
        # Set aside only by a writer, so that looking at a site changes nothing.
        self._is_foreign = False
        with suppress(OSError):
            self._is_foreign = self._record is not found and self._path.exists()

    @property
    def saved(self) -> Mapping[str, Value] | None:
        return self._record.saved

    @property
    def variant(self) -> str | None:
        """The variant that took the device over, and so must hand it back."""
        return None if self.saved is None else self._record.variant

    def take(self, saved: Mapping[str, Value], variant: str, *, must_last: bool) -> None:
        self._update({"saved": dict(saved), "variant": variant}, must_last=must_last)

    def catch_up(self) -> None:
        """Save what a full disk has kept in memory only."""
        if self._is_behind:
            self._update({}, must_last=False)

    def give_back(self) -> None:
        self._update({"saved": None}, must_last=False)

    def require_budget(self, writes: int, per_day: int) -> None:
        if self._spent_today() + writes > per_day:
            raise StandBackError(
                Text("device.flash_budget", per_day=per_day),
                Text("device.resumes_at_midnight"),
                _DAY_S - self._clock.now().timestamp() % _DAY_S,
            )

    def spend(self, *, must_last: bool) -> None:
        """Counted before the write, so that a crash loop cannot wear the flash unseen."""
        self._update({"stored_writes": self._spent_today() + 1}, must_last=must_last)

    def _spent_today(self) -> int:
        # A clock that steps back brings no fresh budget, and cannot withhold one for ever.
        today, now_s = self._clock.now().date(), self._clock.monotonic()
        if today > self._record.day or now_s - self._day_began_s >= _DAY_S:
            self._record = self._record.model_copy(update={"day": today, "stored_writes": 0})
            self._day_began_s = now_s
        return self._record.stored_writes

    def _update(self, changes: Mapping[str, object], *, must_last: bool) -> None:
        record = self._record.model_copy(update=changes)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._set_foreign_aside()
            replace_file(self._path, record.model_dump_json().encode())
        except OSError as error:
            if must_last:
                raise StandBackError(
                    Text("device.cannot_save", path=self._path, reason=error.strerror),
                    Text("device.make_room"),
                    _RETRY_DISK_S,
                ) from error
            self._is_behind = True
        else:
            self._is_behind = False
        self._record = record

    def _set_foreign_aside(self) -> None:
        if self._is_foreign:
            aside = self._path
            while aside.exists():
                aside = aside.with_name(aside.name + ".old")
            with suppress(FileNotFoundError):
                self._path.rename(aside)
            _log.warning("%s is damaged or of another profile, kept as %s", self._path, aside.name)
            self._is_foreign = False


def still_held(state_dir: Path) -> set[str]:
    """The names of the devices that are not known to have been handed back."""
    records = {path.stem: _read(path) for path in (state_dir / _FOLDER).glob("*.json")}
    return {name for name, each in records.items() if each is None or each.saved is not None}


def _read(path: Path) -> _Record | None:
    try:
        return load_json(path, _Record)
    except InputError:
        return None
