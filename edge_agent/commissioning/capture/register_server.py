"""Recorded register words as a read-only Modbus TCP device."""

import socket
import socketserver
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from edge_agent.site.address import DeviceAddress
from flex_support.errors import InputError

LOOPBACK = "127.0.0.1"
Words = Callable[[int, str], Mapping[int, int]]
"""From a unit id and a table to its words by address."""

_HEADER = struct.Struct(">HHHB")
_READ = struct.Struct(">BHH")
_NO_SUCH_FUNCTION = 1
_NO_SUCH_REGISTER = 2
_ILLEGAL_COUNT = 3
_MAX_REGISTERS = 125


@contextmanager
def serve_registers(words: Words, host: str = LOOPBACK, port: int = 0) -> Iterator[DeviceAddress]:
    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError):
                self._converse()

        def _converse(self) -> None:
            while len(header := self.rfile.read(_HEADER.size)) == _HEADER.size:
                transaction, _, length, unit = _HEADER.unpack(header)
                tables = {3: words(unit, "holding"), 4: words(unit, "input")}
                reply = _answer(self.rfile.read(max(length - 1, 0)), tables)
                self.wfile.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)

    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

    try:
        server = Server((host, port), Handler)
    except (OSError, TypeError) as error:
        reason = getattr(error, "strerror", error)
        mend = "give a free port, and an address of this machine"
        raise InputError(f"cannot listen on {host} port {port} ({reason}); {mend}") from error
    # "Every interface" is not an address that a client can call.
    called = {"0.0.0.0": LOOPBACK, "": LOOPBACK, "::": "::1"}.get(host, host)
    called = f"[{called}]" if ":" in called else called
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield DeviceAddress(f"tcp://{called}:{server.server_address[1]}")
        finally:
            server.shutdown()


def _answer(request: bytes, tables: Mapping[int, Mapping[int, int]]) -> bytes:
    function = request[0] if request else 0
    if function not in tables or len(request) != _READ.size:
        return bytes([function | 0x80, _NO_SUCH_FUNCTION])
    _, start, count = _READ.unpack(request)
    if not 1 <= count <= _MAX_REGISTERS:
        return bytes([function | 0x80, _ILLEGAL_COUNT])
    words = [tables[function].get(address) for address in range(start, start + count)]
    if None in words:
        return bytes([function | 0x80, _NO_SUCH_REGISTER])
    return struct.pack(f">BB{count}H", function, 2 * count, *words)
