"""A dongle between the network and a device: slow, and with readings of some time ago."""

import struct
from collections import deque

from pydantic import Field

from flex_support.documents import Section
from home_sim.modbus.framing import Request
from home_sim.modbus.protocol import READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE

# A client that scans the registers must not fill the memory.
_MAX_REMEMBERED_READS = 1000


class Dongle(Section):
    device: str
    """The box behind it, by its name in the site file."""
    reply_s: float = Field(default=0, ge=0, le=60)
    """What every request takes."""
    cache_s: float = Field(default=0, ge=0, le=3600)
    """A read is answered anew only this often."""
    late_s: float = Field(default=0, ge=0, le=600)
    """A read shows the registers as they were at least this long ago."""


class Relay:
    """Remembers the replies to each read that has been asked before."""

    def __init__(self, dongle: Dongle) -> None:
        self.dongle = dongle
        self._replies: dict[tuple[int, bytes], deque[tuple[float, bytes]]] = {}

    def shown(self, now_s: float, request: Request, reply: bytes) -> bytes:
        if reply[0] in (WRITE_ONE, WRITE_MANY):
            self._forget(request)
        if reply[0] not in (READ_HOLDING, READ_INPUT):
            return reply
        if len(self._replies) > _MAX_REMEMBERED_READS:
            self._replies.clear()
        replies = self._replies.setdefault((request.unit, request.body), deque())
        if not replies or now_s - replies[-1][0] >= self.dongle.cache_s:
            replies.append((now_s, reply))
        while len(replies) > 1 and now_s - replies[1][0] >= self.dongle.late_s:
            replies.popleft()
        return replies[0][1]

    def _forget(self, write: Request) -> None:
        """What was written reads back at once."""
        written = _registers(write.body)
        for unit, read in list(self._replies):
            asked = _registers(read)
            if unit == write.unit and asked.start < written.stop and written.start < asked.stop:
                del self._replies[unit, read]


def _registers(request: bytes) -> range:
    function, address, count = struct.unpack_from(">BHH", request)
    return range(address, address + (1 if function == WRITE_ONE else count))
