"""Runs a scenario: from a file at once, or step by step from a test."""

import logging
import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from flex_protocol.aggregator import Cancel
from flex_support.documents import parse_toml
from flex_support.errors import InputError
from home_sim.bench.events import Cancellation, Outage, PoolEvent, PoolRequest, TimedEvent
from home_sim.bench.expectations import Check
from home_sim.bench.homes import scenarios_of
from home_sim.bench.household import Household
from home_sim.bench.journal import Journal
from home_sim.bench.pool import BenchPool
from home_sim.bench.ports import BenchClock
from home_sim.bench.result import Result
from home_sim.bench.script import MAX_HOURS, Script, naming
from home_sim.bench.trace import Sample, sample_of
from home_sim.moments import clock_text, next_moment, read_moment
from home_sim.physics.dynamics import INSTANT_S

log = logging.getLogger(__name__)

_PROGRESS_EVERY_S = 60.0


class Bench:
    """The keywords are the keys of a scenario file. Bad input raises `InputError`.

    Use it from one thread, inside `with`. `keep` is an empty folder for the homes' site files and
    state, which are otherwise deleted.
    """

    def __init__(
        self, *, keep: str | Path | None = None, log_level: int = logging.INFO, **scenario: Any
    ) -> None:
        self._open(Script(scenario, "scenario", Path.cwd()), keep, log_level)

    @classmethod
    def from_file(
        cls, path: str | Path, *, keep: str | Path | None = None, log_level: int = logging.INFO
    ) -> Self:
        bench, path = cls.__new__(cls), Path(path)
        bench._open(Script(parse_toml(path), str(path), path.absolute().parent), keep, log_level)
        return bench

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._is_open = False
        with self._journal.listening():
            self._cleanup.close()

    @property
    def now(self) -> datetime:
        return self._script.start + timedelta(seconds=self._clock.monotonic())

    @property
    def end(self) -> datetime:
        return self._script.end

    @property
    def log(self) -> Sequence[str]:
        """The lines so far."""
        return self._journal.lines

    def read(self, home: int = 1) -> Sample:
        """The true quantities now, as attributes."""
        if not 1 <= home <= len(self._households):
            raise InputError(f"home: there is no home {home}; give 1 to {len(self._households)}")
        return sample_of(self._households[home - 1].home)

    def event(self, kind: str, **keys: Any) -> None:
        """Without `at` it happens now. Write `from_` for the key `from`."""
        table = {"kind": kind, "at": self.now, **_unescaped(keys)}
        event = self._script.read_event(table, self.now, f"event {kind}")
        self._check(event)
        self._script.note_request(event)
        self._agenda.append(event)
        self._agenda.sort(key=lambda each: each.at)
        self.run_for(0)

    def expect(self, quantity: str, **keys: Any) -> None:
        """It is judged by `run`, so it may lie in the past."""
        table = {"quantity": quantity, **_unescaped(keys)}
        self._script.expectations.append(self._script.read_expectation(table, f"expect {quantity}"))

    def run_for(self, seconds: float) -> None:
        if not isinstance(seconds, int | float) or not 0 <= seconds <= 3600 * MAX_HOURS:
            raise InputError(f"run_for: give seconds as a number from 0 to {3600 * MAX_HOURS}")
        self.run_until(self.now + timedelta(seconds=seconds))

    def run_until(self, moment: str | datetime) -> None:
        try:
            until = next_moment(read_moment(moment), self.now)
        except ValueError as error:
            raise InputError(f"run_until: {error}") from None
        if not self.now <= until <= self.end:
            raise InputError(
                f"run_until: {until:%Y-%m-%d} {clock_text(until)} is not between now and the "
                f"run's end at {clock_text(self.end)}; raise hours"
            )
        with self._running():
            while (due := self._next_due()) is not None and due <= until:
                self._sleep_until(due)
                self._act(due)
            self._sleep_until(until)

    def run(self, progress: Callable[[float], object] = lambda seconds: None) -> Result:
        """To the end. `progress` is told each further span of virtual seconds."""
        while (left_s := (self.end - self.now).total_seconds()) > 0:
            self.run_for(span_s := min(left_s, _PROGRESS_EVERY_S))
            progress(span_s)
        with self._running():
            records = [path for each in self._households for path in each.saved_records()]
        traces = {each.name: each.trace for each in self._households}
        requests = self._pool.promises.outcomes(traces, self.end)
        judged = [(each, each.check(traces, requests)) for each in self._script.expectations]
        checks = [check for _, check in judged]
        caveats = dict.fromkeys(line for each in self._households for line in each.caveats())
        for each in self._households:
            place = f"{each.name}: " * (len(traces) > 1)
            verdicts = each.judge.checks(bool(requests)) if each.judge else ()
            checks += [Check(place + one.name, one.passed, one.detail) for one in verdicts]
        errors = self._journal.errors
        checks.append(Check("no program error", not errors, errors[0] if errors else "none"))
        return Result(
            self._script.title, checks, traces, requests, self._journal.lines, self._spent_s,
            self._happened, judged, list(caveats), records,
        )  # fmt: skip

    def _open(self, script: Script, keep: str | Path | None, log_level: int) -> None:
        self._script, self._is_open, self._spent_s = script, True, 0.0
        self._clock = BenchClock(script.start, self._advance)
        self._clock.on_crash = lambda error: log.error("a thread has ended", exc_info=error)
        self._journal = Journal(self._clock, script.start.tzinfo, log_level)
        self._agenda = list(script.events)
        self._happened: list[TimedEvent] = []
        self._starts_due: dict[Household, datetime] = {}
        self._households: list[Household] = []
        self._length_s = (script.end - script.start).total_seconds()
        self._rows = 0
        with self._running(), ExitStack() as on_failure, ExitStack() as cleanup:
            folder = _folder(keep, cleanup)
            self._pool = BenchPool(self._clock)
            cleanup.callback(self._pool.close)
            for own, scenario in zip(script.homes, scenarios_of(script), strict=True):
                place = folder / scenario.name
                # So that `keep` is still empty for the next try, with the file mended.
                on_failure.callback(shutil.rmtree, place, ignore_errors=True)
                household = Household(
                    script, own, scenario, self._clock, self._pool, place, cleanup
                )
                self._households.append(household)
            for event in script.events:
                self._check(event)
            for household in self._households:
                cleanup.callback(household.gateway.close)
                with naming(f"{script.source}: site"):
                    household.start()
            self._record(0.0)
            on_failure.pop_all()
            self._cleanup = cleanup.pop_all()

    @contextmanager
    def _running(self) -> Iterator[None]:
        if not self._is_open:
            raise InputError("the bench is closed; use it inside its with block")
        began_s = time.perf_counter()
        with self._journal.listening():
            yield
        self._spent_s += time.perf_counter() - began_s

    def _check(self, timed: TimedEvent) -> None:
        with naming(timed.source):
            if isinstance(timed.event, PoolEvent) and not self._households[0].site.pool:
                raise InputError('kind: there is no pool; add site={"pool": {}} to the bench')
            for household in self._concerned(timed):
                household.check(timed.event, timed.at)

    def _concerned(self, timed: TimedEvent) -> list[Household]:
        return [self._households[timed.home - 1]] if timed.home else self._households

    def _next_due(self) -> datetime | None:
        return min([*self._starts_due.values(), *(e.at for e in self._agenda[:1])], default=None)

    def _act(self, now: datetime) -> None:
        """One start of an agent, or else one event."""
        for household, due in self._starts_due.items():
            if due == now:
                log.info("%s: the agent starts", household.name)
                del self._starts_due[household]
                household.gateway.start()
                return
        self._happened.append(timed := self._agenda.pop(0))
        event = timed.event
        log.info("%s%s", f"home-{timed.home}: " if timed.home else "", event.text())
        if isinstance(event, PoolRequest):
            self._pool.from_aggregator(event.message(now))
        elif isinstance(event, Cancellation):
            self._pool.from_aggregator(Cancel(request_id=event.id))
        else:
            for household in self._concerned(timed):
                household.apply(event, now)
                if isinstance(event, Outage):
                    self._starts_due[household] = now + timedelta(seconds=event.down_s)

    def _sleep_until(self, moment: datetime) -> None:
        self._clock.sleep_until((moment - self._script.start).total_seconds())

    def _advance(self, until_s: float) -> float:
        """No further than the next row of the trace, or a device's own timer."""
        row_s = min(round(self._rows * self._script.step_s, 3), self._length_s)
        now_s, homes = self._clock.monotonic(), [each.home for each in self._households]
        timer_s = now_s + max(min(home.timers.next_event_s for home in homes), 2 * INSTANT_S)
        until_s = min(until_s, timer_s, row_s if row_s > now_s else math.inf)
        for home in homes:
            home.step(until_s - home.timers.now_s)
        if until_s == row_s:
            self._record(row_s)
        return until_s

    def _record(self, seconds: float) -> None:
        self._rows += 1
        for household in self._households:
            household.record(seconds)


def _unescaped(keys: dict[str, Any]) -> dict[str, Any]:
    return {key.removesuffix("_"): value for key, value in keys.items()}


def _folder(keep: str | Path | None, cleanup: ExitStack) -> Path:
    if keep is None:
        return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="flex-bench-")))
    folder = Path(keep).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{keep}: is not empty; name a new folder")
    except OSError as error:
        raise InputError(f"{keep}: cannot be used ({error.strerror}); name a new folder") from error
    return folder
