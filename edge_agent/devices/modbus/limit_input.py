"""The grid operator's contact, read over Modbus."""

import math
from collections.abc import Mapping

from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.worker import Backoff
from edge_agent.devices.problems import DeviceError, Episode
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.site.file import LimitInput
from edge_agent.texts.text import Text
from flex_support.clock import Clock


class LimitContact:
    """It is polled like a unit, and may share its bus with some."""

    is_located = True
    polling_holds_command = False

    def __init__(self, link: Link, settings: LimitInput, clock: Clock) -> None:
        self.outage = Episode("operator: reading")
        self._link = link
        self._settings = settings
        self._clock = clock
        self._backoff = Backoff(clock)
        # One tuple, so that another thread sees a signal and its time change together.
        self._latest: tuple[bool | None, float] = (None, -math.inf)

    @property
    def is_silent(self) -> bool:
        return self._link.is_silent(self._settings.unit)

    def signal(self, not_before_s: float) -> bool | None:
        """Whether the limit is asked for, with `inverted` applied. None if that is unknown."""
        is_asked, read_at_s = self._latest
        return is_asked if read_at_s >= not_before_s else None

    def poll(self) -> None:
        if self._backoff.is_waiting:
            return
        read_at_s = self._clock.monotonic()
        try:
            self._latest = (self._is_closed() != self._settings.inverted, read_at_s)
        except DeviceError as error:
            self._latest = (None, read_at_s)
            self._backoff.fail()
            self.outage.begin(error, Text("device.check_contact"))
        else:
            self._backoff.succeed()
            self.outage.end()

    def poll_part(self) -> bool:
        self.poll()
        return False

    def apply(self, commands: Mapping[str, Command]) -> None:
        """An input takes no commands."""

    def release(self) -> None:
        """An input is never taken over."""

    def _is_closed(self) -> bool:
        unit, table = self._settings.unit, self._settings.table
        address = self._settings.register_address
        self._link.open()
        if table == "coil" or table == "discrete":
            return self._link.read_bit(unit, table, address)
        return self._link.read(unit, table, address, 1) != [0]
