"""What a run on the bench found, and the files that show it."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from flex_support.errors import InputError
from flex_support.junit import Case, write_junit
from home_sim.bench.delivery import Outcome
from home_sim.bench.events import TimedEvent
from home_sim.bench.expectations import Check, Expectation
from home_sim.bench.trace import Trace, write_csv


class ExpectationError(AssertionError):
    """The run ended, and something that was expected did not hold."""


@dataclass(frozen=True)
class Result:
    title: str
    checks: Sequence[Check]
    traces: Mapping[str, Trace]
    """By the home's name."""
    requests: Mapping[str, Outcome]
    log: Sequence[str]
    """The events, and what gateways and pool logged, in virtual time."""
    seconds: float
    """Of real time."""
    events: Sequence[TimedEvent]
    expectations: Sequence[tuple[Expectation, Check]]
    caveats: Sequence[str]
    """What a pass does not show."""
    records: Sequence[Path]
    """The flight records. Without `keep`, they are deleted when the bench closes."""

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def trace(self) -> Trace:
        """Of the first home."""
        return next(iter(self.traces.values()))

    @property
    def speed(self) -> float:
        """How many times faster than real time it ran."""
        return float(self.trace.seconds[-1]) / self.seconds

    def assert_passed(self) -> None:
        __tracebackhide__ = True
        if failed := [f"{each.name}: {each.detail}" for each in self.checks if not each.passed]:
            raise ExpectationError("\n".join([f"{self.title} failed:", *failed]))

    def write_trace(self, path: str | Path) -> None:
        text = io.StringIO()
        write_csv(text, self.traces)
        _write(Path(path), text.getvalue())

    def write_log(self, path: str | Path) -> None:
        _write(Path(path), "".join(f"{line}\n" for line in self.log))

    def write_junit(self, path: str | Path) -> None:
        share_s = self.seconds / len(self.checks)
        cases = [
            Case(self.title, each.name, "pass" if each.passed else "fail", each.detail, share_s)
            for each in self.checks
        ]
        # As skipped cases, since CI servers show those and hide the output of a pass.
        cases += [Case(self.title, f"caveat: {each}", "skip", each) for each in self.caveats]
        write_junit(Path(path), self.title, cases)

    def write_plot(self, path: str | Path) -> None:
        from home_sim.bench.plot import draw

        draw(self, Path(path))


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); give another path"
        ) from error
