"""Literal register words behind a socket or a pty, with control over every reply's bytes."""

import os
import select
import socket
import struct
import threading
import tty
from contextlib import suppress

from edge_agent.site.address import DeviceAddress

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 6: "holding", 16: "holding"}


def sealed(body):
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return body + crc.to_bytes(2, "little")


class Wire:
    """`units` maps ids to tables of words. Other ids stay silent."""

    def __init__(self, scheme, units):
        self.units = units
        self.requests, self.frames = [], []
        self.connections = self.busy_replies = 0
        self.tamper = lambda reply: reply
        self._is_rtu = scheme != "tcp"
        self._closing = False
        if scheme == "rtu":
            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            self.path = os.ttyname(self._slave)
            self.address = DeviceAddress(f"rtu://{self.path}?baud=19200")
        else:
            self._server = socket.create_server(("127.0.0.1", 0))
            self.address = DeviceAddress(f"{scheme}://127.0.0.1:{self._server.getsockname()[1]}")
        self._thread = threading.Thread(target=self._pty if scheme == "rtu" else self._listen)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()

    def take_writes(self):
        """Each as function, address and words."""
        requests, self.requests = self.requests, []
        return [each[1:] for each in requests if each[1] in (6, 16)]

    def _pty(self):
        self._serve(self._master)
        os.close(self._master)
        os.close(self._slave)

    def _listen(self):
        with self._server:
            while self._wait_for(self._server):
                self.connections += 1
                with self._server.accept()[0] as connection, suppress(ConnectionError):
                    self._serve(connection.fileno())

    def _wait_for(self, source):
        while not self._closing:
            if select.select([source], [], [], 0.02)[0]:
                return True
        return False

    def _serve(self, descriptor):
        while self._wait_for(descriptor) and (frame := os.read(descriptor, 300)):
            self.frames.append(frame)
            body = frame[:-2] if self._is_rtu else frame[6:]
            if (pdu := self._answer(body[0], body[1:])) is not None:
                body = body[:1] + pdu
                reply = sealed(body) if self._is_rtu else frame[:4] + len(body).to_bytes(2) + body
                os.write(descriptor, self.tamper(reply))

    def _answer(self, unit, pdu):
        function, address, number = struct.unpack_from(">BHH", pdu)
        words = struct.unpack(f">{number}H", pdu[6:]) if function == 16 else (number,)
        self.requests.append((unit, function, address, *words))
        if (tables := self.units.get(unit)) is None:
            return None
        if self.busy_replies:
            self.busy_replies -= 1
            return bytes([function | 0x80, 6])
        table = tables.get(TABLES[function], {})
        span = range(address, address + (1 if function == 6 else number))
        if any(each not in table for each in span):
            return bytes([function | 0x80, 2])
        if function in (6, 16):
            table.update(zip(span, words, strict=True))
            return pdu[:5]
        if function in (1, 2):
            return bytes([function, 1, table[address]])
        return struct.pack(f">BB{number}H", function, 2 * number, *(table[at] for at in span))
