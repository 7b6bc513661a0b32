"""Virtual time for real threads. One runs at a time, and time passes when all of them wait."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

# As a real timer does. It lets polls drift against the control cycle, and no wait takes no time.
_OVERSLEEP_S = 0.001
_INTERRUPT_WAIT_S = 60.0


class Killed(BaseException):
    """Ends a thread where it stands."""


class Task:
    """A thread under the clock."""

    def __init__(self, clock: "SteppedClock", process: str | None) -> None:
        self.process = process
        self.due_s = clock.monotonic()
        self.is_killed = False
        self.turn = threading.Lock()
        self.turn.acquire()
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
        self.running = self._main = Task(self, None)
        self._tasks = [self._main]
        self._failure: BaseException | None = None
        self.on_crash: Callable[[str | None, Exception], None] = lambda process, error: None

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self._now_s)

    def monotonic(self) -> float:
        return self._now_s

    def flag(self) -> Flag:
        return Flag(self)

    def sleep(self, seconds: float) -> None:
        self.sleep_until(self._now_s + seconds + _OVERSLEEP_S)

    def sleep_until(self, due_s: float) -> None:
        task = self.running
        if not task.is_killed:
            task.due_s = due_s
            self._wait_turn(task)
        if task.is_killed:
            raise Killed
        if task is self._main and (failure := self._failure):
            self._failure = None
            raise failure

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
        task = Task(self, self.running.process)
        self._tasks.append(task)
        threading.Thread(target=self._run, args=(task, work), name=name, daemon=True).start()
        return task

    def kill(self, process: str) -> None:
        """Returns when its threads have ended. No time passes."""
        victims = [task for task in self._tasks if task.process == process]
        for task in victims:
            task.is_killed, task.due_s = True, -math.inf
        self.sleep_until(self._now_s)

    def _run(self, task: Task, work: Callable[[], None]) -> None:
        task.turn.acquire()
        try:
            if not task.is_killed:
                work()
        except Killed:
            pass
        except Exception as error:
            self.on_crash(task.process, error)
        finally:
            self._tasks.remove(task)
            task.ended.set()
            self.running = self._next()
            self.running.turn.release()

    def _wait_turn(self, task: Task) -> None:
        if (following := self._next()) is task:
            return
        self.running = following
        try:
            following.turn.release()
            task.turn.acquire()
        except BaseException:
            # Ctrl-C reaches the main thread, which may clean up only once it is its turn.
            task.due_s = -math.inf
            if self.running is not task or not task.turn.locked():
                task.turn.acquire(timeout=_INTERRUPT_WAIT_S)
            raise

    def _next(self) -> Task:
        while (task := min(self._tasks, key=_due_s)).due_s > self._now_s:
            try:
                self._now_s = self._advance(task.due_s)
            except Exception as error:
                # It is the bench's failure, which no handler of the gateway's may swallow.
                self._failure, self._main.due_s = error, -math.inf
        return task


def _due_s(task: Task) -> float:
    return task.due_s
