"""A few seconds of snapshots as one. Medians hide that devices are not read at one instant."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median
from typing import TypeVar

from edge_agent.devices.readings import GridReading, Snapshot, WallboxReading

_Phased = TypeVar("_Phased", GridReading, WallboxReading)


def median_snapshot(snapshots: Sequence[Snapshot]) -> Snapshot:
    last = snapshots[-1]
    batteries = [each.battery for each in snapshots if each.battery]
    battery_kw = _median(each.power_kw for each in batteries)
    return replace(
        last,
        grid=_phased([each.grid for each in snapshots if each.grid]),
        pv_kw={name: _median(each.pv_kw[name] for each in snapshots) for name in last.pv_kw},
        battery=None if battery_kw is None else replace(batteries[-1], power_kw=battery_kw),
        wallboxes={
            name: _phased([reading for each in snapshots if (reading := each.wallboxes[name])])
            for name in last.wallboxes
        },
    )


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _phased(readings: Sequence[_Phased]) -> _Phased | None:
    if not readings:
        return None
    currents_a = [each.phase_current_a for each in readings if each.phase_current_a]
    return replace(
        readings[-1],
        power_kw=median(each.power_kw for each in readings),
        phase_current_a=tuple(map(median, zip(*currents_a, strict=False))) or None,
    )
