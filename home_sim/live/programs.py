"""The project's own programs as child processes, which never outlive the simulator."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from home_sim.live.loop import tell

# An agent may take this long to hand its devices back and to end its work.
_STOP_WAIT_S = 60.0
LOOK_EVERY_S = 0.2

# prctl's option 1 has the kernel send SIGTERM when the parent dies, even by SIGKILL.
_CHILD = """
import ctypes, importlib, os, signal, sys
ctypes.CDLL(None).prctl(1, signal.SIGTERM)
if os.getppid() == int(sys.argv[1]):
    sys.exit(importlib.import_module(sys.argv[2] + ".cli").main(sys.argv[3:]))
"""


class Program:
    def __init__(self, name: str, package: str, arguments: Sequence[str], log: Path) -> None:
        """Start it from the main thread, since the kernel takes that thread for its parent."""
        self._name, self._log = name, log
        self._has_ended = False
        # A program tells this socket that it is ready, as it would tell systemd.
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind("")
        self._notices.settimeout(LOOK_EVERY_S)
        # The password of a real pool's page is not meant for this one.
        environment = {key: text for key, text in os.environ.items() if not key.startswith("FLEX_")}
        environment["NOTIFY_SOCKET"] = "@" + self._notices.getsockname()[1:].decode()
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _CHILD, str(os.getpid()), package, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                # Ctrl-C must reach only the simulator, which stops the programs in order.
                start_new_session=True,
            )

    @property
    def has_failed(self) -> bool:
        # SIGTERM itself ends a program that is still starting.
        return self.process.poll() not in (None, 0, -signal.SIGTERM)

    def wait_until_ready(self, stop: threading.Event) -> bool:
        """False if it has ended or `stop` is set."""
        while self.is_running() and not stop.is_set():
            with suppress(TimeoutError):
                if self._notices.recv(64) == b"READY=1":
                    return True
        return False

    def wait_until_ended(self, timeout_s: float) -> None:
        self._notices.close()
        try:
            self.process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        if self.has_failed:
            self.is_running()

    def is_running(self) -> bool:
        """Tells of its end once."""
        if not self._has_ended and (status := self.process.poll()) is not None:
            self._has_ended = True
            tell(f"{self._name} has ended with status {status}; see {self._log}")
        return not self._has_ended


def stop_all(programs: Sequence[Program]) -> None:
    for program in programs:
        program.process.terminate()
    deadline_s = time.monotonic() + _STOP_WAIT_S
    for program in programs:
        program.wait_until_ended(max(deadline_s - time.monotonic(), 0))
