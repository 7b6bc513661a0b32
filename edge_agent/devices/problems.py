"""What is wrong with a device, in words for people."""

import logging
from typing import NamedTuple

from edge_agent.texts.text import text_of

_log = logging.getLogger(__name__)


class DeviceProblem(NamedTuple):
    what: str
    advice: str


class DeviceError(Exception):
    """A device cannot be read or commanded just now."""


class StandBackError(DeviceError):
    """The device must be handed back and left alone for a while."""

    def __init__(self, what: str, advice: str, pause_s: float) -> None:
        super().__init__(what)
        self.problem = DeviceProblem(what, advice)
        self.pause_s = pause_s


class Episode:
    """Logs the start and the end of a fault, and nothing between."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self.problem: DeviceProblem | None = None

    def begin(self, reason: object, advice: str) -> None:
        if self.problem is None:
            _log.warning("%s failed: %s", self._subject, reason)
        self.problem = DeviceProblem(text_of(reason), advice)

    def end(self) -> None:
        if self.problem is not None:
            _log.info("%s works again", self._subject)
        self.problem = None
