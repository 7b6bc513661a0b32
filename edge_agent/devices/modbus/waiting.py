"""All the ways in which a connection's thread waits, so that a bench can do so in virtual time."""

import threading
import time
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from edge_agent.devices.modbus.channel import Channel
from edge_agent.devices.profiles.pacing import sleep_on
from edge_agent.site.address import DeviceAddress
from flex_support.clock import Clock


class Flag(Protocol):
    """As `threading.Event`."""

    def set(self) -> None: ...

    def clear(self) -> None: ...

    def wait(self, timeout: float, /) -> bool: ...


class Joinable(Protocol):
    def join(self, timeout: float, /) -> None: ...


@runtime_checkable
class Waiting(Protocol):
    def monotonic(self) -> float:
        """The time in which timeouts count."""

    def sleep(self, seconds: float) -> None: ...

    def flag(self) -> Flag: ...

    def start(self, work: Callable[[], None], name: str) -> Joinable: ...

    def connect(self, address: DeviceAddress, timeout_s: float) -> Channel: ...


def waiting_on(clock: Clock) -> Waiting:
    """Waits are real, unless the clock itself can wait."""
    return clock if isinstance(clock, Waiting) else _RealWaiting(clock)


class _RealWaiting:
    def __init__(self, clock: Clock) -> None:
        self._sleep = sleep_on(clock)

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        self._sleep(seconds)

    def flag(self) -> Flag:
        return threading.Event()

    def start(self, work: Callable[[], None], name: str) -> Joinable:
        thread = threading.Thread(target=work, name=name, daemon=True)
        thread.start()
        return thread

    def connect(self, address: DeviceAddress, timeout_s: float) -> Channel:
        return Channel(address, timeout_s)
