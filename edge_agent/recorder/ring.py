"""The last cycles in memory, compressed as they come."""

import threading
import zlib
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from edge_agent.recorder.format import Cycle, as_line

KEPT_S = 900.0
MAX_BYTES = 2_000_000
_SEGMENT_S = 60.0
# A checkpoint costs several cycles' bytes, and only whole segments can be dropped.
_LEAST_CYCLES, _MOST_CYCLES = 20, 600
# A gzip member, whose window of 8 KiB reaches several cycles back.
_WINDOW_BITS = 16 + 13


class _Segment(NamedTuple):
    end_s: float
    cycles: int
    packed: bytes


class Ring:
    """Segments that each begin with a checkpoint. Joined, they are a gzip file as they stand."""

    def __init__(self, checkpoint: Callable[[], object]) -> None:
        self._checkpoint = checkpoint
        # Never held over a wait, so the control cycle may take it.
        self._lock = threading.Lock()
        self._closed: deque[_Segment] = deque()
        self._start_s = 0.0
        self._begin()

    def add(self, cycle: Cycle) -> None:
        """The controller must be as this cycle left it."""
        line = as_line({"cycle": cycle})
        with self._lock:
            if not self._cycles:
                self._start_s = cycle.now_s
            self._open += self._packer.compress(line)
            self._cycles += 1
            is_due = cycle.now_s - self._start_s >= _SEGMENT_S and self._cycles >= _LEAST_CYCLES
            if is_due or self._cycles >= _MOST_CYCLES:
                self._close(cycle.now_s)

    def contents(self) -> tuple[int, bytes]:
        """The number of cycles, and their bytes. For any thread."""
        with self._lock:
            closed, cycles = list(self._closed), self._cycles
            last = self._open + self._packer.copy().flush()
        cycles += sum(each.cycles for each in closed)
        return cycles, b"".join([*(each.packed for each in closed), last])

    def _close(self, now_s: float) -> None:
        closed = self._closed
        closed.append(_Segment(now_s, self._cycles, self._open + self._packer.flush()))
        self._begin()
        # The last of the sizes stands in for the segment that has just begun.
        while closed and (
            closed[0].end_s < now_s - KEPT_S
            or sum(len(each.packed) for each in (*closed, closed[-1])) > MAX_BYTES
        ):
            closed.popleft()

    def _begin(self) -> None:
        self._packer = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=6)
        self._cycles = 0
        self._open = self._packer.compress(as_line({"checkpoint": self._checkpoint()}))
