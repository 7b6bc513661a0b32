"""Virtual time for the gateway's threads. One runs at a time, and time passes when all wait.

They are greenlets here, so their order is the same every time. So is a run's trace, with the same
libraries on the same kind of processor, unless a solver reaches its time limit: those limits are
in real time. Ports and temporary paths in the log differ from run to run.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from operator import attrgetter

from greenlet import GreenletExit, getcurrent, greenlet

# As a real timer does. It lets polls drift against the control cycle, and no wait takes no time.
_OVERSLEEP_S = 0.001


class Task:
    """A thread under the clock."""

    def __init__(self, clock: "SteppedClock", process: str | None, runner: greenlet) -> None:
        self.process = process
        self.runner = runner
        self.due_s = clock.monotonic()
        self.is_killed = False
        self.ended = Flag(clock)

    def join(self, timeout: float) -> None:
        self.ended.wait(timeout)


class Flag:
    def __init__(self, clock: "SteppedClock") -> None:
        self._clock = clock
        self._is_set = False
        self._waiting: list[Task] = []

    def set(self) -> None:
        self._is_set = True
        for task in self._waiting:
            task.due_s = min(task.due_s, self._clock.monotonic())

    def clear(self) -> None:
        self._is_set = False

    def wait(self, timeout: float) -> bool:
        if not self._is_set:
            self._waiting.append(task := self._clock.running)
            try:
                self._clock.sleep(timeout)
            finally:
                self._waiting.remove(task)
        return self._is_set


class SteppedClock:
    """`advance` moves the world on towards a time, and returns the time that it has reached."""

    def __init__(self, start: datetime, advance: Callable[[float], float]) -> None:
        self._start = start.astimezone(UTC)
        self._advance = advance
        self._now_s = 0.0
        self.running = self._main = Task(self, None, getcurrent())
        self._tasks = [self._main]
        self.on_crash: Callable[[Exception], None] = lambda error: None

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self._now_s)

    def monotonic(self) -> float:
        return self._now_s

    def flag(self) -> Flag:
        return Flag(self)

    def sleep(self, seconds: float) -> None:
        self.sleep_until(self._now_s + max(seconds, 0.0) + _OVERSLEEP_S)

    def sleep_until(self, due_s: float) -> None:
        task = self.running
        task.due_s = due_s
        if task.is_killed:
            raise GreenletExit
        if task is not self._main:
            self._main.runner.switch()
            return
        while (task := min(self._tasks, key=_DUE_S)) is not self._main or task.due_s > self._now_s:
            if task.due_s > self._now_s:
                self._now_s = self._advance(task.due_s)
            else:
                self._resume(task, task.runner.switch)

    @contextmanager
    def acting_as(self, process: str) -> Iterator[None]:
        task = self.running
        before, task.process = task.process, process
        try:
            yield
        finally:
            task.process = before

    def start(self, work: Callable[[], None], name: str) -> Task:
        """A thread belongs to the process of the one that starts it."""
        runner = greenlet(partial(self._run, work), self._main.runner)
        self._tasks.append(task := Task(self, self.running.process, runner))
        return task

    def kill(self, process: str) -> None:
        """Its threads end where they stand, except the caller. No time passes."""
        others = (each for each in self._tasks[1:] if each is not self.running)
        for task in [each for each in others if each.process == process]:
            # A greenlet that ends goes on in its parent.
            task.is_killed, task.runner.parent = True, getcurrent()
            self._resume(task, task.runner.throw)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.on_crash(error)

    def _resume(self, task: Task, switch: Callable[[], object]) -> None:
        caller, self.running = self.running, task
        try:
            switch()
        finally:
            self.running = caller
            if task.runner.dead:
                self._tasks.remove(task)
                task.ended.set()


_DUE_S = attrgetter("due_s")
