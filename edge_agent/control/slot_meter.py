"""Turns snapshots into the mean powers of each slot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from edge_agent.devices.readings import Snapshot
from edge_agent.site.file import Site
from flex_protocol.slots import SLOT, slot_start

_SLOT_S = SLOT.total_seconds()
MIN_COVERAGE = 0.9
_MAX_GAP_S = 30.0
# Near the slot's end the last error is spread over this long, or the correction would explode.
_SHORTEST_CORRECTION_S = 30.0


@dataclass(frozen=True)
class SlotMeans:
    start: datetime
    power_kw: Mapping[str, float]
    """By quantity. One that was unknown for too much of the slot is absent.

    `pv_cut_share` is no power, but the share of the time in which PV was curtailed.
    """


@dataclass(frozen=True)
class Metered:
    """The running slot so far, without the time in which the meter was silent."""

    grid_kwh: float = 0.0
    hours: float = 0.0

    def since_slot_start_kwh(self, now: datetime) -> float | None:
        """With short gaps filled; None if the slot will not count as metered."""
        gone_h = (now - slot_start(now)) / timedelta(hours=1)
        if (gone_h - self.hours) * 3600 > (1 - MIN_COVERAGE) * _SLOT_S:
            return None
        return self.grid_kwh * gone_h / self.hours if self.hours else 0.0


class SlotMeter:
    """Integrates power, which unlike a device's energy counter neither resets nor is coarse."""

    def __init__(self, site: Site) -> None:
        self._has_battery = site.battery is not None
        self._slot: datetime | None = None
        self._energy_kws: dict[str, float] = {}
        self._covered_s: dict[str, float] = {}
        self._last: tuple[float, dict[str, float]] | None = None

    def add(
        self, now: datetime, now_s: float, snapshot: Snapshot, pv_is_cut: bool
    ) -> SlotMeans | None:
        """Count a snapshot in. Returns the previous slot if this one has left it."""
        powers = self._powers(snapshot) | {"pv_cut_share": float(pv_is_cut)}
        span_s, means = 0.0, {}
        if self._last is not None and now_s - self._last[0] <= _MAX_GAP_S:
            span_s, before = now_s - self._last[0], self._last[1]
            means = {key: (before[key] + powers[key]) / 2 for key in before.keys() & powers.keys()}
        self._last = now_s, powers

        slot, finished = slot_start(now), None
        if slot != self._slot:
            inside_s = min(span_s, (now - slot).total_seconds())
            self._integrate(means, span_s - inside_s)
            finished = self._close()
            self._slot, span_s = slot, inside_s
        self._integrate(means, span_s)
        return finished

    @property
    def metered(self) -> Metered:
        return Metered(
            self._energy_kws.get("grid_kw", 0.0) / 3600, self._covered_s.get("grid_kw", 0.0) / 3600
        )

    def grid_kw_to_reach(self, mean_kw: float, now: datetime) -> float:
        """The grid power from now on that gives the slot this mean.

        Time that was not metered counts as on target.
        """
        excess_kws = self._energy_kws.get("grid_kw", 0.0)
        excess_kws -= mean_kw * self._covered_s.get("grid_kw", 0.0)
        left_s = (slot_start(now) + SLOT - now).total_seconds()
        return mean_kw - excess_kws / max(left_s, _SHORTEST_CORRECTION_S)

    def _integrate(self, means: Mapping[str, float], span_s: float) -> None:
        for key, power_kw in means.items():
            self._energy_kws[key] = self._energy_kws.get(key, 0.0) + power_kw * span_s
            self._covered_s[key] = self._covered_s.get(key, 0.0) + span_s

    def _close(self) -> SlotMeans | None:
        means = {
            key: self._energy_kws[key] / covered_s
            for key, covered_s in self._covered_s.items()
            if covered_s >= MIN_COVERAGE * _SLOT_S
        }
        if "load_kw" in means:
            means["load_kw"] = max(means["load_kw"], 0.0)
        self._energy_kws, self._covered_s = {}, {}
        return SlotMeans(self._slot, means) if self._slot else None

    def _powers(self, snapshot: Snapshot) -> dict[str, float]:
        battery_kw = None if self._has_battery else 0.0
        powers = {
            "grid_kw": snapshot.grid.power_kw if snapshot.grid else None,
            "pv_kw": _total(snapshot.pv_kw.values()),
            "battery_kw": snapshot.battery.power_kw if snapshot.battery else battery_kw,
            "ev_kw": _total(box.power_kw if box else None for box in snapshot.wallboxes.values()),
        }
        for name, load in snapshot.other_loads.items():
            powers[load_quantity(name)] = load.power_kw if load else None
        known = {key: power_kw for key, power_kw in powers.items() if power_kw is not None}
        if len(known) == len(powers):
            known["load_kw"] = known["grid_kw"] - snapshot.devices_kw
        return known


def load_quantity(name: str) -> str:
    """In the history, for a load other than a wallbox."""
    return f"load/{name}_kw"


def _total(powers: Iterable[float | None]) -> float | None:
    every = list(powers)
    return None if None in every else sum(filter(None, every), 0.0)
