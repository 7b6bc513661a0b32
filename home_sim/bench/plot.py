"""A run as a picture: powers, currents and charge, with the events and what was expected."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT
from flex_support.charts import new_figure, save_figure
from home_sim.bench.events import TimedEvent
from home_sim.bench.trace import Trace
from home_sim.events import DeviceFault
from home_sim.moments import clock_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from home_sim.bench.result import Result

_HELD, _FAILED, _GREY = "#1a7f37", "#cf222e", "#8a8f98"
_POWERS = {
    "grid_kw": "#1f2328", "pv_kw": "#e0a100", "battery_kw": "#0f9d8a", "load_kw": _GREY,
    "car_kw": "#1f66ad",
}  # fmt: skip
_CURRENTS = {"l1_a": "#8c510a", "l2_a": "#1f2328", "l3_a": _GREY}
_CHARGE = {"soc_pct": "#0f9d8a"}
_OTHER_COLOURS = ("#b04fc4", "#e2711d", "#56b4e9", "#7a7f00")
_MAX_LABELS, _MAX_FAILURES_NAMED = 30, 6
_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


def draw(result: Result, path: Path) -> None:
    trace, homes = result.trace, len(result.traces)
    figure = new_figure(12, 8)
    panels = [("_kw", "kW", _POWERS), ("_a", "A", _CURRENTS)]
    if any(each["soc_pct"].any() for each in result.traces.values()):
        panels.append(("_pct", "%", _CHARGE))
    all_axes = figure.subplots(len(panels), sharex=True, height_ratios=(3, 2, 1)[: len(panels)])
    for axes, (suffix, unit, usual) in zip(all_axes, panels, strict=True):
        _draw_panel(axes, result, suffix, usual)
        if suffix == "_kw":
            _draw_promises(axes, result)
        axes.set_ylabel(unit + f", sum of {homes} homes" * (homes > 1 and suffix == "_kw"))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    _draw_events(list(all_axes), result)
    _label_times(all_axes[-1], trace)
    failed = [f"{each.name}: {each.detail}"[:170] for each in result.checks if not each.passed]
    verdict = f"{len(failed)} of {len(result.checks)} checks failed" if failed else "passed"
    figure.suptitle(f"{result.title}: {verdict} (simulated)", parse_math=False)
    if failed:
        lines = "\n".join(failed[:_MAX_FAILURES_NAMED])
        figure.supxlabel(lines, color=_FAILED, fontsize=9, x=0.01, ha="left", parse_math=False)
    save_figure(figure, path)


def _draw_panel(axes: Axes, result: Result, suffix: str, usual: Mapping[str, str]) -> None:
    trace, colours = result.trace, dict(usual)
    for expectation, check in result.expectations:
        expect = expectation.expect
        if expect.request or not expect.quantity.endswith(suffix):
            continue
        colours.setdefault(expect.quantity, _OTHER_COLOURS[len(colours) % len(_OTHER_COLOURS)])
        span = [_hours(trace, expectation.start), _hours(trace, expectation.end)]
        subject = expect.quantity
        if expect.home and len(result.traces) > 1:
            # Its bound must not be read against the sum, or against another home's line.
            subject += f" of home-{expect.home}"
            if label := _once(axes, subject):
                own = result.traces[f"home-{expect.home}"][expect.quantity]
                colour = _OTHER_COLOURS[expect.home % len(_OTHER_COLOURS)]
                axes.plot(trace.seconds / 3600, own, ":", color=colour, label=label, zorder=3)
        for bound, marker in ((expect.min, "^"), (expect.max, "v")):
            if bound is not None:
                label = _once(axes, "expected, held" if check.passed else "expected, failed")
                colour = _HELD if check.passed else _FAILED
                axes.plot(span, [bound] * 2, "--", marker=marker, color=colour, label=label)
                axes.annotate(
                    subject, (span[0], bound), (4, 4), textcoords="offset points",
                    color=colour, fontsize=8,
                )  # fmt: skip
    for quantity, colour in reversed(colours.items()):
        lines = [each[quantity] for each in result.traces.values()]
        for values in [np.sum(lines, axis=0)] if suffix == "_kw" else lines:
            label = _once(axes, quantity)
            axes.plot(trace.seconds / 3600, values, color=colour, linewidth=1, label=label)


def _draw_promises(axes: Axes, result: Result) -> None:
    """The grid power that all homes should show, given what those without a share drew."""
    trace, seconds = result.trace, result.trace.seconds
    grid_kw: Vector = np.sum([each["grid_kw"] for each in result.traces.values()], axis=0)
    for outcome in result.requests.values():
        for slot, delivered_kw in outcome.delivered_kw.items():
            span = [_hours(trace, slot), _hours(trace, slot + SLOT)]
            mean_kw = grid_kw[(seconds > 3600 * span[0]) & (seconds <= 3600 * span[1])].mean()
            baseline_kw = mean_kw + delivered_kw
            promised_kw = baseline_kw - outcome.promised_kw[slot]
            axes.plot(span, [baseline_kw] * 2, ":", color="#6639ba", label=_once(axes, "baseline"))
            label = _once(axes, "baseline minus promise")
            axes.plot(span, [promised_kw] * 2, color="#6639ba", linewidth=4, alpha=0.4, label=label)


def _draw_events(all_axes: list[Axes], result: Result) -> None:
    """Events too close for a label each share one."""
    trace, labels = result.trace, dict[float, list[str]]()
    gap_h, last_h = trace.seconds[-1] / 3600 / 70, -math.inf
    for timed in result.events:
        hours = _hours(trace, timed.at)
        last_h = last_h if hours - last_h < gap_h else hours
        labels.setdefault(last_h, []).append(_label(timed))
        for axes in all_axes:
            axes.axvline(hours, color=_GREY, linewidth=0.5, alpha=0.6, zorder=0)
    if 0 < len(labels) <= _MAX_LABELS:
        top = all_axes[0].secondary_xaxis("top")
        texts = [", ".join(dict.fromkeys(names))[:30] for names in labels.values()]
        top.set_xticks(list(labels), texts, rotation=90, fontsize=8)
        top.spines["top"].set_visible(False)


def _label(timed: TimedEvent) -> str:
    event = timed.event
    what: str = event.kind
    if isinstance(event, DeviceFault):
        what = f"{event.device or ''} {event.fault}".strip()
    return f"home-{timed.home} {what}" if timed.home else what


def _label_times(axes: Axes, trace: Trace) -> None:
    start, end = trace.start, trace.time_at(trace.seconds[-1])
    steps = (timedelta(minutes=minutes) for minutes in _TICKS_MIN)
    step = next(each for each in steps if (end - start) / each <= 12)
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    first, last = math.ceil((start - midnight) / step), (end - midnight) // step
    ticks = [midnight + index * step for index in range(first, last + 1)]
    labels = [f"{tick:%d %b}" if step.days else clock_text(tick) for tick in ticks]
    axes.set_xticks([_hours(trace, tick) for tick in ticks], labels)
    axes.set(xlim=(0, _hours(trace, end)), xlabel=f"from {start:%Y-%m-%d %H:%M} ({start:%Z})")


def _hours(trace: Trace, moment: datetime) -> float:
    return (moment - trace.start) / timedelta(hours=1)


def _once(axes: Axes, label: str) -> str | None:
    return None if label in axes.get_legend_handles_labels()[1] else label
