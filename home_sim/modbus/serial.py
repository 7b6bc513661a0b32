"""An RS485 bus on a pseudo-terminal. Baud rate and line timing are not simulated."""

import os
import selectors
import socket
import threading
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from home_sim.modbus.framing import Conversation, take_rtu

_FRAME_GAP_S = 0.2

Beginning = Callable[[Callable[[bytes], None]], Conversation]
"""From a way to reply to the line's conversation."""


@contextmanager
def serve_serial(begin: Beginning) -> Iterator[str]:
    """Yields the path for the client to open."""
    # Our own handle on the client's end keeps the line up while no client has it open.
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    stop_signal, stop_trigger = socket.socketpair()
    with stop_signal, stop_trigger, os.fdopen(ours, "wb", 0) as line, os.fdopen(theirs, "rb", 0):

        def send(frame: bytes) -> None:
            # A late reply may come due after the line has closed.
            with suppress(ValueError):
                line.write(frame)

        thread = threading.Thread(
            target=_listen, args=(ours, stop_signal, begin(send)), daemon=True
        )
        thread.start()
        try:
            yield os.ttyname(theirs)
        finally:
            stop_trigger.send(b"\0")
            thread.join()


def _listen(line: int, stop_signal: socket.socket, conversation: Conversation) -> None:
    received = bytearray()
    with selectors.DefaultSelector() as selector:
        selector.register(line, selectors.EVENT_READ)
        selector.register(stop_signal, selectors.EVENT_READ)
        while True:
            ready = selector.select(_FRAME_GAP_S if received else None)
            if any(key.fileobj is stop_signal for key, _ in ready):
                return
            if not ready:
                received.clear()
                continue
            received += os.read(line, 4096)
            while request := take_rtu(received):
                # A bus has no connection to drop: the request just goes unanswered.
                with suppress(ConnectionError):
                    conversation.hear(request)
