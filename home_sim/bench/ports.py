"""Real sockets and serial lines between gateway and devices, with the waiting in virtual time.

The devices' ends have no threads. Each frame is read from its socket and answered before the
sender goes on, so the bench knows when a reply is on its way and when none will come.
"""

import os
import socket
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial

from edge_agent.devices.modbus.channel import Channel
from edge_agent.site.address import DeviceAddress
from home_sim.bench.clock import Flag, SteppedClock
from home_sim.modbus.framing import Conversation, Framing, NotModbusError, take_rtu
from home_sim.modbus.serial import Beginning
from home_sim.modbus.tcp import Acceptor, listen
from home_sim.serving import Servers

# Of real time, for bytes that have been sent. Only a broken machine takes that long.
_CROSSING_S = 30.0


class _DeviceEnd:
    def __init__(self, descriptor: int, take: Framing, replied: Flag) -> None:
        self._descriptor, self._take = descriptor, take
        self._received = bytearray()
        self.conversation: Conversation | None = None
        self.hang_up: Callable[[], None] = lambda: None
        self.is_open = True
        self.unread = 0
        self.replied = replied

    def hear(self, size: int) -> None:
        while self.is_open and size:
            chunk = os.read(self._descriptor, size)
            self._received += chunk
            size -= len(chunk) or size
        try:
            while self.conversation and (request := self._take(self._received)):
                self.conversation.hear(request)
        except (ConnectionError, NotModbusError):
            self.hang_up()

    def send(self, frame: bytes) -> None:
        if self.is_open:
            with suppress(OSError):
                self.unread += os.write(self._descriptor, frame)
                self.replied.set()


class _GatewayEnd(Channel):
    def __init__(
        self,
        address: DeviceAddress,
        attach: Callable[[], _DeviceEnd],
        on_close: Callable[["_GatewayEnd"], object],
    ) -> None:
        super().__init__(address, _CROSSING_S)
        self._far, self._on_close, self._is_open = attach(), on_close, True

    def send(self, frame: bytes) -> None:
        super().send(frame)
        self._far.hear(len(frame))

    def receive(self, wait_s: float) -> bytes:
        far = self._far
        if far.is_open and not far.unread and wait_s > 0:
            far.replied.clear()
            far.replied.wait(wait_s)
        if far.is_open and not far.unread:
            return b""
        data = super().receive(_CROSSING_S)
        far.unread = max(far.unread - len(data), 0)
        return data

    def close(self) -> None:
        if not self._is_open:
            return
        self._is_open = False
        self._on_close(self)
        super().close()
        self._far.hang_up()
        # A line stays up, and what is sent on it meanwhile is lost.
        self._far.is_open, self._far.unread = False, 0


class BenchClock(SteppedClock):
    """With this clock, the gateway reaches the bench's own devices and no other address."""

    def __init__(self, start: datetime, advance: Callable[[float], float]) -> None:
        super().__init__(start, advance)
        self.servers = Servers(self._serve_tcp, self._serve_serial)
        self._attach: dict[tuple[str, int] | str, Callable[[], _DeviceEnd]] = {}
        self._channels: dict[_GatewayEnd, str | None] = {}

    def connect(self, address: DeviceAddress, timeout_s: float) -> Channel:
        place = address.line.path if address.line else (address.host, address.port)
        if place not in self._attach:
            raise ConnectionRefusedError("the bench has no device there")
        channel = _GatewayEnd(address, self._attach[place], self._channels.pop)
        self._channels[channel] = self.running.process
        return channel

    def kill(self, process: str) -> None:
        """As the kernel does, this closes what the process has left open."""
        super().kill(process)
        for channel in [each for each, owner in self._channels.items() if owner == process]:
            channel.close()

    @contextmanager
    def _serve_tcp(self, host: str, port: int, take: Framing, accept: Acceptor) -> Iterator[int]:
        ends: list[_DeviceEnd] = []

        def attach() -> _DeviceEnd:
            link, _ = listener.accept()
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            end = _DeviceEnd(link.fileno(), take, self.flag())
            end.hang_up = partial(_hang_up, end, link)
            ends[:] = [each for each in ends if each.is_open]
            end.conversation = accept(end.send, len(ends))
            if end.conversation is None:
                end.hang_up()
            ends.append(end)
            return end

        with listen(host, port) as listener:
            port = listener.getsockname()[1]
            self._attach[host, port] = attach
            try:
                yield port
            finally:
                for end in ends:
                    end.hang_up()

    @contextmanager
    def _serve_serial(self, begin: Beginning) -> Iterator[str]:
        ours, theirs = os.openpty()
        with os.fdopen(ours, "wb", 0), os.fdopen(theirs, "rb", 0):
            tty.setraw(theirs)
            end = _DeviceEnd(ours, take_rtu, self.flag())
            end.conversation = begin(end.send)

            def attach() -> _DeviceEnd:
                end.is_open = True
                return end

            self._attach[path := os.ttyname(theirs)] = attach
            try:
                yield path
            finally:
                end.is_open = False


def _hang_up(end: _DeviceEnd, link: socket.socket) -> None:
    end.is_open, end.conversation = False, None
    link.close()
