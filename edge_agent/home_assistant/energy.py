"""Energy counters that never fall, since only what is on the disk is ever shown."""

import json
import logging
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from edge_agent.devices.readings import Snapshot
from edge_agent.storage.damage import set_aside
from flex_support.files import replace_file

log = logging.getLogger(__name__)

_MAX_GAP_S = 30.0


class _Saved(BaseModel):
    version: Literal[1] = 1
    kwh: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]]


class EnergyCounters:
    """One thread may `add` while another saves."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "energy.json"
        self._lock = threading.Lock()
        self._last: tuple[float, dict[str, float]] | None = None
        self._has_complained = False
        loaded = _load(self._path)
        self._may_write = loaded is not None
        self.saved_kwh: Mapping[str, float] = loaded or {}
        """Without the counters whose device has never been read."""
        self._kwh = dict(self.saved_kwh)

    def add(self, now_s: float, snapshot: Snapshot) -> None:
        powers_kw = _powers_kw(snapshot)
        last, self._last = self._last, (now_s, powers_kw)
        if last is None or now_s - last[0] > _MAX_GAP_S:
            return
        hours, before_kw = (now_s - last[0]) / 3600, last[1]
        with self._lock:
            for key in powers_kw.keys() & before_kw.keys():
                mean_kw = (before_kw[key] + powers_kw[key]) / 2
                self._kwh[key] = self._kwh.get(key, 0.0) + mean_kw * hours

    def save(self) -> None:
        with self._lock:
            kwh = dict(self._kwh)
        if not self._may_write or kwh == self.saved_kwh:
            return
        try:
            replace_file(self._path, _Saved(kwh=kwh).model_dump_json().encode())
        except OSError as error:
            if not self._has_complained:
                log.warning("%s: %s; the energy sensors pause", self._path, error.strerror)
            self._has_complained = True
        else:
            self.saved_kwh, self._has_complained = kwh, False


def _powers_kw(snapshot: Snapshot) -> dict[str, float]:
    powers = {f"wallbox/{name}": box.power_kw for name, box in snapshot.wallboxes.items() if box}
    powers |= {f"load/{name}": each.power_kw for name, each in snapshot.other_loads.items() if each}
    if grid := snapshot.grid:
        powers |= {"grid_import": grid.power_kw, "grid_export": -grid.power_kw}
    if battery := snapshot.battery:
        powers |= {"battery_charge": battery.power_kw, "battery_discharge": -battery.power_kw}
    # One inverter asleep must not stop the count of the others.
    if any(power_kw is not None for power_kw in snapshot.pv_kw.values()):
        powers["pv"] = snapshot.known_pv_kw
    return {key: max(0.0, power_kw) for key, power_kw in powers.items()}


def _load(path: Path) -> dict[str, float] | None:
    """None if the file may hold good counts that must not be overwritten."""
    try:
        try:
            content = json.loads(path.read_bytes())
            if content["version"] <= 1:
                return _Saved.model_validate(content).kwh
            log.warning("%s is from a newer release, so the energy sensors are unknown", path)
            return None
        except (ValueError, TypeError, KeyError):
            set_aside(path, "it is damaged, so the energy sensors start from zero")
    except FileNotFoundError:
        pass
    except OSError as error:
        log.warning("%s: %s; the energy sensors are unknown", path, error.strerror)
        return None
    return {}
