"""Lets served homes' time pass with the wall clock."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from flex_support.errors import InputError
from home_sim.live.status import status_line, status_of
from home_sim.serving import ServedHome
from home_sim.site_file import caveats

_STEP_S = 0.1
_STATUS_EVERY_S = 5.0


class RealTime:
    def __init__(self, homes: Sequence[ServedHome], played: datetime) -> None:
        """All homes are at one moment, at which they play `played`."""
        self.homes = {each.home.scenario.name: each for each in homes}
        self._start, self.played = homes[0].home.now, played

    def status(self, name: str) -> dict[str, Any]:
        served = self.homes[name]
        # In UTC, since a sum in local time ignores a change of the clocks.
        played = self.played.astimezone(UTC) + (served.home.now - self._start)
        return status_of(served, played.astimezone(self.played.tzinfo))

    def named(self, name: str, line: str) -> str:
        return f"{name}  {line}" if len(self.homes) > 1 else line

    def run(self, stop: threading.Event) -> None:
        stepped_to_s = status_due_s = time.monotonic()
        while not stop.wait(_STEP_S):
            now_s = time.monotonic()
            self.step(now_s - stepped_to_s)
            stepped_to_s = now_s
            if now_s >= status_due_s:
                for name in self.homes:
                    tell(self.named(name, status_line(self.status(name))))
                status_due_s = now_s + _STATUS_EVERY_S

    @contextmanager
    def in_background(self, on_end: Callable[[], None]) -> Iterator[None]:
        """What ends the run early is raised on leaving."""
        stop = threading.Event()
        with ThreadPoolExecutor(1, "physics") as thread:
            run = thread.submit(self.run, stop)
            run.add_done_callback(lambda _: on_end())
            try:
                yield
            finally:
                stop.set()
        run.result()

    def step(self, seconds: float) -> None:
        for served in self.homes.values():
            home = served.home
            if home.now + timedelta(seconds=seconds) >= home.scenario.pv_kw.end:
                raise InputError("the scenario's days are over; start the simulator again")
            home.step(seconds)


def run_in_real_time(served: ServedHome, stop: threading.Event) -> None:
    home = served.home
    tell_devices(served)
    tell("Ctrl-C stops.")
    RealTime([served], home.now.astimezone(home.scenario.timezone)).run(stop)


def tell_devices(served: ServedHome) -> None:
    tell(f"Data: {served.home.scenario.label}")
    for name in served.devices:
        tell(f"{name}: {served.endpoints[name].address}, unit {served.endpoints[name].unit}")
    for line in caveats(served.endpoints):
        tell(line)


def tell(line: str) -> None:
    # A closed terminal must not stop the physics under an agent that is handing devices back.
    with suppress(OSError):
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()
