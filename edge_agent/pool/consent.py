"""What the household allows the pool."""

import logging
import threading
from pathlib import Path
from typing import Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from edge_agent.site.file import Site
from edge_agent.texts.text import Text
from flex_protocol.fields import Message
from flex_support.errors import InputError
from flex_support.files import replace_file

log = logging.getLogger(__name__)

TOPIC = "pool/set"


class Choice(Message):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid")

    opt_out: bool | None = None
    reserve_pct: float | None = Field(default=None, ge=0, le=100)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.opt_out is None and self.reserve_pct is None:
            raise ValueError("give opt_out or reserve_pct")
        return self


class Consent:
    """For any thread. A choice outlives a restart, and goes before the site file."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._path = site.home.state_dir / "pool-choice.json"
        self._lock = threading.Lock()
        self._choice = _load(self._path)

    @property
    def opt_out(self) -> bool:
        return bool(self._choice.opt_out)

    @property
    def reserve_pct(self) -> float:
        if self._choice.reserve_pct is not None:
            return self._choice.reserve_pct
        return self._site.pool.reserve_pct if self._site.pool else 0.0

    @property
    def reserve_kwh(self) -> float:
        battery = self._site.battery
        return battery.capacity_kwh * self.reserve_pct / 100 if battery else 0.0

    def choose(self, choice: Choice) -> None:
        if self._site.pool is None:
            raise InputError(Text("agent.no_pool"))
        if choice.reserve_pct and self._site.battery is None:
            raise InputError(Text("agent.no_battery"))
        with self._lock:
            merged = self._choice.model_copy(update=choice.model_dump(exclude_none=True))
            try:
                replace_file(self._path, merged.model_dump_json().encode())
            except OSError as error:
                text = Text("agent.not_saved", path=self._path, reason=error.strerror)
                raise InputError(text) from error
            self._choice = merged


def _load(path: Path) -> Choice:
    try:
        return Choice.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return Choice(opt_out=False)
    except (OSError, ValidationError):
        log.warning("%s is unreadable, so nothing is offered until `pool --opt-in`", path)
        return Choice(opt_out=True)
