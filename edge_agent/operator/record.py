"""The proof of compliance: a CSV row for each span of time under one set of limits."""

import csv
import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from edge_agent.devices.readings import Snapshot
from edge_agent.operator.limits import Limits

log = logging.getLogger(__name__)

_COLUMNS = (
    "version", "start", "end", "sources", "dimmed_kw", "export_kw",
    "mean_dimmed_draw_kw", "mean_export_kw",
)  # fmt: skip
# Bounds what a power cut can take from the record.
_LONGEST_SPAN = timedelta(hours=1)


@dataclass
class Span:
    start: datetime
    end: datetime
    limits: Limits
    samples: int = 0
    draw_sum_kw: float = 0.0
    export_sum_kw: float = 0.0


class LimitRecorder:
    """Runs in the control cycle, so it leaves the writing to the caller."""

    def __init__(self) -> None:
        self._span: Span | None = None

    def add(self, now: datetime, limits: Limits, snapshot: Snapshot) -> Span | None:
        """Returns a span that has ended."""
        span, ended = self._span, None
        if (span.limits != limits) if span else limits.sources:
            log.warning("grid operator: %s", describe(limits))
        if span and (span.limits != limits or not span.end <= now < span.start + _LONGEST_SPAN):
            ended, span = self.close(), None
        self._span = span = span or Span(now, now, limits)
        span.end = now
        if snapshot.grid:
            span.samples += 1
            span.draw_sum_kw += snapshot.dimmed_draw_kw
            span.export_sum_kw += max(-snapshot.grid.power_kw, 0.0)
        return ended

    def close(self) -> Span | None:
        span, self._span = self._span, None
        return span if span and span.limits.sources else None


def describe(limits: Limits) -> str:
    if not limits.sources:
        return "no limit"
    dimmed = "" if limits.dimmed_kw is None else f"dimmed to {limits.dimmed_kw:g} kW, "
    return f"{dimmed}export up to {limits.export_kw:g} kW ({', '.join(limits.sources)})"


def append_span(state_dir: Path, span: Span) -> None:
    limits = span.limits
    sums_kw = (span.draw_sum_kw, span.export_sum_kw)
    with (state_dir / "operator-limits.csv").open("a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if file.tell() == 0:
            writer.writerow(_COLUMNS)
        writer.writerow(
            [
                1,
                *(f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (span.start, span.end)),
                " and ".join(limits.sources),
                limits.dimmed_kw,
                limits.export_kw,
                *(round(kw / span.samples, 3) if span.samples else None for kw in sums_kw),
            ]
        )
