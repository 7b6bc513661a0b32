"""The thread that serves one connection, and what it asks of each station on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from edge_agent.devices.modbus.waiting import Flag, Waiting, waiting_on
from edge_agent.devices.profiles.control_spec import Command
from flex_support.clock import Clock, SystemClock

CommandSource = Callable[[], Mapping[str, Command] | None]
"""The commands in force, or None if the control cycle has stopped renewing them."""
_FIRST_RETRY_S = 1.0
_LAST_RETRY_S = 10.0


class Backoff:
    """The first retry is immediate, since a single lost frame is common."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._retry_at_s = -math.inf
        self._pause_s = 0.0

    @property
    def is_waiting(self) -> bool:
        return self._clock.monotonic() < self._retry_at_s

    def succeed(self) -> None:
        self._pause_s = 0.0

    def fail(self) -> None:
        self._retry_at_s = self._clock.monotonic() + self._pause_s
        self._pause_s = min(max(2 * self._pause_s, _FIRST_RETRY_S), _LAST_RETRY_S)


class Station(Protocol):
    """Something on a bus that is polled and may take commands."""

    @property
    def is_silent(self) -> bool: ...

    @property
    def is_located(self) -> bool: ...

    @property
    def polling_holds_command(self) -> bool: ...

    def poll(self) -> None: ...

    def poll_part(self) -> bool: ...

    def apply(self, commands: Mapping[str, Command]) -> None: ...

    def release(self) -> None: ...


class Worker:
    """Commands go before every poll. Silent units cost a timeout each, so a round tries one."""

    def __init__(
        self,
        name: str,
        units: Sequence[Station],
        commands: CommandSource,
        poll_period_s: float,
        waiting: Waiting | None = None,
    ) -> None:
        self._waiting = waiting = waiting or waiting_on(SystemClock())
        self._units = units
        self._commands = commands
        self._poll_period_s = poll_period_s
        self._poll_at_s = dict.fromkeys(units, 0.0)
        self._wake = waiting.flag()
        self._stopping = False
        self._release_requests: list[Flag] = []
        self._thread = waiting.start(self._run, name)

    def wake(self) -> None:
        self._wake.set()

    def request_release(self) -> Flag:
        """The flag is set once every device has been tried."""
        done = self._waiting.flag()
        self._release_requests.append(done)
        self.wake()
        return done

    def stop(self, timeout_s: float) -> None:
        self._stopping = True
        self.wake()
        self._thread.join(timeout_s)

    def keep_reading(self) -> None:
        """Polls the working units: after a timeout, and while a write waits for its turn."""
        for unit in self._due(silent=False):
            # Locating a device afresh would disturb the write sequence that is under way.
            if unit.is_located:
                self._poll(unit)

    def _run(self) -> None:
        while not self._stopping:
            self._write()
            for unit in [*self._due(silent=False), *self._due(silent=True)[:1]]:
                self._poll(unit)
                if unit.is_silent:
                    self.keep_reading()
                self._write()
                if unit.is_silent or self._stopping:
                    break
            self._wake.wait(max(0, min(self._poll_at_s.values()) - self._waiting.monotonic()))
            self._wake.clear()

    def _due(self, *, silent: bool) -> list[Station]:
        now_s = self._waiting.monotonic()
        due = [unit for unit in self._units if self._poll_at_s[unit] <= now_s]
        due.sort(key=self._poll_at_s.__getitem__)
        return [unit for unit in due if unit.is_silent == silent]

    def _poll(self, unit: Station) -> None:
        started_s = self._waiting.monotonic()
        # If the control cycle hangs, the device's watchdog must be allowed to run out.
        is_abandoned = unit.polling_holds_command and self._commands() is None
        is_midway = not is_abandoned and unit.poll_part()
        self._poll_at_s[unit] = started_s + (0 if is_midway else self._poll_period_s)

    def _write(self) -> None:
        while self._release_requests:
            for unit in sorted(self._units, key=lambda unit: unit.is_silent):
                unit.release()
            self._release_requests.pop(0).set()
        for unit in self._units:
            if not unit.is_silent and (commands := self._commands()) is not None:
                unit.apply(commands)
                if unit.is_silent:
                    self.keep_reading()
