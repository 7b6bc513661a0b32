"""The devices behind one unit id, such as a hybrid's PV and battery: they share their requests."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from edge_agent.devices.modbus.device import Device
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.reader import RollingRead
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.modbus.worker import Backoff
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.profiles.pacing import Blocks, Pacing
from flex_support.clock import Clock

_log = logging.getLogger(__name__)


class Unit:
    def __init__(self, link: Link, unit_id: int, devices: Sequence[Device], clock: Clock) -> None:
        self._link = link
        self._id = unit_id
        self._devices = devices
        self._clock = clock
        self._blocks = Blocks(
            max_registers=min(device.profile.blocks.max_registers for device in devices),
            max_gap=min(device.profile.blocks.max_gap for device in devices),
        )
        self._pacing = Pacing.slowest([device.profile.pacing for device in devices])
        link.pace(unit_id, self._pacing)
        self._plan: RollingRead | None = None
        self._planned_on_connection = 0
        self._backoff = Backoff(clock)
        self._commanded_at_s: float | None = None

    @property
    def is_silent(self) -> bool:
        return self._link.is_silent(self._id)

    @property
    def is_located(self) -> bool:
        return self._plan is not None and self._planned_on_connection == self._link.connections_made

    @property
    def polling_holds_command(self) -> bool:
        is_held = self._commanded_at_s is not None and any(
            each.in_control for each in self._devices
        )
        return is_held and self._pacing.reads_feed_watchdog

    def poll(self) -> None:
        while self.poll_part():
            pass

    def poll_part(self) -> bool:
        """Whether more of this poll is to come, so that a command can go in between."""
        if self._backoff.is_waiting:
            return False
        with self._containing_faults():
            plan = self._connect()
            if (result := plan.advance(self._link, self._id, self._clock)) is not None:
                for device in self._devices:
                    device.update(*result)
                self._backoff.succeed()
            return plan.is_midway
        return False

    def apply(self, commands: Mapping[str, Command]) -> None:
        last_s, self._commanded_at_s = self._commanded_at_s, self._clock.monotonic()
        if last_s is not None and self._commanded_at_s - last_s >= self._forgets_after_s():
            self._plan = None
        if not self._backoff.is_waiting:
            self._command(commands, urgent=False)

    def release(self) -> None:
        # A socket that died while idle only shows it when used, hence the second try.
        for _ in range(2):
            self._command({}, urgent=True)

    def _command(self, commands: Mapping[str, Command], *, urgent: bool) -> None:
        with self._containing_faults():
            for device in self._devices:
                if device.name in commands or device.in_control:
                    self._connect()
                    now_s = self._clock.monotonic()
                    device.command(commands.get(device.name), now_s, urgent=urgent)

    def _forgets_after_s(self) -> float:
        """A watchdog resets write-only registers unseen, so its lapse counts as an outage."""
        timeouts = [
            role.control.timeout_s
            for device in self._devices
            if any(point.access == "write" for point in device.profile.points.values())
            for role in device.profile.roles.values()
            if role.control
        ]
        # The last refresh may have come a third of the time before the last command.
        return min((each * 2 / 3 for each in timeouts if isinstance(each, float)), default=math.inf)

    def _connect(self) -> RollingRead:
        self._link.open()
        if self._plan is None or not self.is_located:
            is_sunspec = any(
                each.profile.sunspec and each.profile.sunspec_unit is None for each in self._devices
            )
            chain = discover(self._link, self._id, self._blocks) if is_sunspec else {}
            for device in self._devices:
                device.locate(chain)
            registers = [each for device in self._devices for each in device.layout.to_read]
            self._plan = RollingRead(registers, self._blocks)
            self._planned_on_connection = self._link.connections_made
        return self._plan

    @contextmanager
    def _containing_faults(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._fail(error)
        except Exception as error:
            # Whatever one device provokes, the others must still be read and released.
            _log.debug("unexpected fault", exc_info=True)
            self._link.close()
            self._fail(repr(error))

    def _fail(self, reason: object) -> None:
        self._plan = None
        self._backoff.fail()
        for device in self._devices:
            device.lose(reason)
