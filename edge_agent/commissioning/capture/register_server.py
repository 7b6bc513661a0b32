"""Recorded register words as a read-only Modbus TCP device on loopback."""

import socketserver
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from edge_agent.site.address import DeviceAddress

Words = Callable[[int, str], Mapping[int, int]]
"""From a unit id and a table to its words by address."""

_HEADER = struct.Struct(">HHHB")
_READ = struct.Struct(">BHH")
_NO_SUCH_FUNCTION = 1
_NO_SUCH_REGISTER = 2
_MAX_REGISTERS = 125


@contextmanager
def serve_registers(words: Words) -> Iterator[DeviceAddress]:
    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            while len(header := self.rfile.read(_HEADER.size)) == _HEADER.size:
                transaction, _, length, unit = _HEADER.unpack(header)
                tables = {3: words(unit, "holding"), 4: words(unit, "input")}
                reply = _answer(self.rfile.read(max(length - 1, 0)), tables)
                self.wfile.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield DeviceAddress(f"tcp://127.0.0.1:{server.server_address[1]}")
        finally:
            server.shutdown()


def _answer(request: bytes, tables: Mapping[int, Mapping[int, int]]) -> bytes:
    function = request[0] if request else 0
    if function not in tables or len(request) != _READ.size:
        return bytes([function | 0x80, _NO_SUCH_FUNCTION])
    _, start, count = _READ.unpack(request)
    words = [tables[function].get(address) for address in range(start, start + count)]
    if None in words or count > _MAX_REGISTERS:
        return bytes([function | 0x80, _NO_SUCH_REGISTER])
    return struct.pack(f">BB{count}H", function, 2 * count, *words)
