"""Bytes to and from a socket or a serial port. Every fault is an OSError."""

import os
import selectors
import socket
import termios
import time

import serial

from edge_agent.site.address import DeviceAddress, SerialLine
from edge_agent.texts.text import Text


class Channel:
    def __init__(self, address: DeviceAddress, timeout_s: float) -> None:
        self._port = _serial(address.line) if address.line else _socket(address, timeout_s)
        os.set_blocking(self._port.fileno(), False)
        self._selector = selectors.PollSelector()
        self._selector.register(self._port.fileno(), selectors.EVENT_READ)

    def send(self, frame: bytes) -> None:
        # A frame is far smaller than any buffer, so one that does not fit means a stuck line.
        if os.write(self._port.fileno(), frame) != len(frame):
            raise OSError(Text("device.line_full"))

    def receive(self, wait_s: float) -> bytes:
        """What has arrived, or nothing if the line stays quiet for this long."""
        if not self._selector.select(max(wait_s, 0)):
            return b""
        if not (data := os.read(self._port.fileno(), 4096)):
            raise ConnectionError(Text("device.closed"))
        return data

    def drain(self, quiet_s: float) -> None:
        """Discard input until the line has been quiet for this long, or plainly never will be."""
        deadline_s = time.monotonic() + 2 * quiet_s
        while self.receive(quiet_s) and time.monotonic() < deadline_s:
            pass

    def close(self) -> None:
        self._selector.close()
        self._port.close()


def _socket(address: DeviceAddress, timeout_s: float) -> socket.socket:
    connection = socket.create_connection((address.host, address.port), timeout_s)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _serial(line: SerialLine) -> "serial.Serial":
    try:
        # The lock keeps a second program, such as `edge-agent check`, off a bus in use.
        return serial.Serial(
            line.path, line.baud, parity=line.parity, stopbits=line.stop_bits, exclusive=True
        )
    except (termios.error, ValueError) as error:
        raise OSError(Text("device.port_settings", reason=str(error))) from error
