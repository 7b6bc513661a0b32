"""Follows each car from plug-in to plug-out, also across a restart."""

import logging
import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from edge_agent.devices.readings import Snapshot, WallboxReading
from edge_agent.loads.car.wishes import Mode, Wish, routine_need
from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site
from flex_support.files import replace_file

_DRAWING_KW = 0.3
_FULL_AFTER_S = 180.0
_MAX_GAP_S = 30.0
_WISH_WAITS_S = 24 * 3600.0
log = logging.getLogger(__name__)

# After longer, it may well be another car.
_TRUSTED_FOR = timedelta(hours=1)


@dataclass(frozen=True)
class Stay:
    """An AC wallbox cannot see the state of charge, so energies count from plug-in."""

    arrived: datetime
    departure: datetime
    energy_kwh: float
    mode: Mode = "default"
    until_full: bool = False
    """The mode `now` or `solar` was chosen without an energy."""
    charged_kwh: float = 0.0
    refused_s: float = 0.0
    """For how long the car has drawn nothing of the current on offer."""

    @property
    def needed_kwh(self) -> float:
        return max(self.energy_kwh - self.charged_kwh, 0.0)

    @property
    def wanted_kwh(self) -> float | None:
        return None if self.until_full else self.energy_kwh

    @property
    def is_full(self) -> bool:
        return self.refused_s >= _FULL_AFTER_S

    @property
    def wants_energy(self) -> bool:
        return not self.is_full and (self.until_full or self.needed_kwh > 0)

    @property
    def terms(self) -> Hashable:
        """What a plan takes for granted."""
        return self.departure, self.energy_kwh, self.mode, self.until_full, self.wants_energy


class StayTracker:
    def __init__(self, site: Site, stays: Mapping[str, Stay]) -> None:
        self._site = site
        self._seen_at_s: float | None = None
        # Held only for arithmetic, so the control cycle does not wait.
        self._lock = threading.Lock()
        self._waiting: dict[str | None, tuple[Wish, float]] = {}
        self.stays = stays

    def wish(self, resolved: Wish, now_s: float) -> None:
        """For any thread."""
        with self._lock:
            self._waiting[resolved.wallbox] = resolved, now_s + _WISH_WAITS_S

    def expected(self, wallbox: Wallbox, now: datetime, now_s: float) -> Stay:
        """That of the car that is there, or else of the next one. For any thread."""
        with self._lock:
            stay = self.stays.get(wallbox.name) or self._begin(wallbox, now)
            return self._as_wished(stay, wallbox, now, now_s)

    def update(
        self, now: datetime, now_s: float, snapshot: Snapshot, offered_a: Mapping[str, float]
    ) -> None:
        span_s = 0.0 if self._seen_at_s is None else min(now_s - self._seen_at_s, _MAX_GAP_S)
        self._seen_at_s = now_s
        stays = []
        for wallbox in self._site.wallboxes:
            stay, reading = self.stays.get(wallbox.name), snapshot.wallboxes.get(wallbox.name)
            if reading is not None and reading.state.has_car:
                stay = stay or self._begin(wallbox, now)
                offered = offered_a.get(wallbox.name, 0.0) > 0
                stay = _advance(stay, wallbox, reading, offered, span_s)
            elif reading is not None and reading.state.is_empty:
                stay = None
            # A silent or faulted wallbox says nothing about the car, so the stay goes on.
            if stay is not None:
                stays.append((wallbox, stay))
        with self._lock:
            self.stays = {box.name: self._as_wished(stay, box, now, now_s) for box, stay in stays}
            for name in self.stays:
                self._waiting.pop(name, None)

    def shift(self, step: timedelta) -> None:
        """After a step of the clock, a car that came an hour ago still came an hour ago."""
        stays = dict(self.stays)
        for wallbox in self._site.wallboxes:
            if stay := stays.get(wallbox.name):
                routine = self._begin(wallbox, stay.arrived + step)
                departure = stay.departure if stay.mode == "by" else routine.departure
                stays[wallbox.name] = replace(stay, arrived=routine.arrived, departure=departure)
        self.stays = stays

    def _begin(self, wallbox: Wallbox, now: datetime) -> Stay:
        return Stay(now, *routine_need(wallbox, now, self._site.home.timezone))

    def _as_wished(self, stay: Stay, wallbox: Wallbox, now: datetime, now_s: float) -> Stay:
        wish, expires_s = self._waiting.get(wallbox.name, (None, 0.0))
        if wish is None or now_s > expires_s:
            return stay
        routine = self._begin(wallbox, now)
        departure = datetime.fromisoformat(wish.by) if wish.by else routine.departure
        if departure <= now:
            return stay
        usual_kwh = routine.energy_kwh if wish.mode == "default" else stay.energy_kwh
        return replace(
            stay,
            departure=departure,
            energy_kwh=usual_kwh if wish.energy_kwh is None else wish.energy_kwh,
            mode=wish.mode,
            until_full=wish.mode in ("now", "solar") and wish.energy_kwh is None,
            refused_s=0.0,
        )


def _advance(
    stay: Stay, wallbox: Wallbox, reading: WallboxReading, offered: bool, span_s: float
) -> Stay:
    stored_kwh = max(reading.power_kw, 0.0) * span_s / 3600 * wallbox.efficiency
    refused_s = stay.refused_s + (span_s if offered else 0.0)
    return replace(
        stay,
        charged_kwh=stay.charged_kwh + stored_kwh,
        refused_s=0.0 if reading.power_kw > _DRAWING_KW else refused_s,
    )


class _Saved(BaseModel):
    version: Literal[1] = 1
    saved_at: AwareDatetime
    stays: dict[str, Stay]


class StayFile:
    """So that after a restart a car is not charged twice, or its wish forgotten."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "stays.json"
        self._holds_stays = False

    def load(self, now: datetime) -> dict[str, Stay]:
        try:
            saved = _Saved.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return {}
        except (OSError, ValidationError):
            log.warning("%s is unreadable, so cars start a new stay", self._path)
            return {}
        self._holds_stays = bool(saved.stays)
        return saved.stays if abs(now - saved.saved_at) <= _TRUSTED_FOR else {}

    def save(self, now: datetime, stays: Mapping[str, Stay]) -> None:
        if stays or self._holds_stays:
            content = _Saved(saved_at=now, stays=dict(stays)).model_dump_json()
            replace_file(self._path, content.encode())
            self._holds_stays = bool(stays)
