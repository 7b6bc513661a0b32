"""Runs the checks in order, and hands the device back whatever happens."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent.conformance.control_checks import check_control
from edge_agent.conformance.reading_checks import check_readings
from edge_agent.conformance.subject import CheckResult, Setup, Subject, Wait
from flex_support.clock import Clock

_log = logging.getLogger(__name__)


def run_suite(
    setup: Setup, clock: Clock, wait: Wait, report: Callable[[CheckResult], None], *, control: bool
) -> None:
    """`wait` may raise to end the run early."""
    with (
        TemporaryDirectory() as folder,
        closing(Subject(setup, clock, wait, Path(folder) if control else None)) as subject,
    ):
        try:
            for result in _results(subject, control=control):
                report(result)
        finally:
            subject.release()
            if subject.device.in_control:
                _log.error("%s: not handed back, so check its settings yourself", setup.role)


def _results(subject: Subject, *, control: bool) -> Iterator[CheckResult]:
    readings = list(check_readings(subject))
    yield from readings
    if subject.control is None:
        return
    if not control:
        yield CheckResult("obeys", "skip", "reading only; add --control")
    elif any(result.verdict == "fail" for result in readings):
        yield CheckResult("obeys", "skip", "a device that reads wrongly is not written to")
    else:
        yield from check_control(subject, subject.control)
