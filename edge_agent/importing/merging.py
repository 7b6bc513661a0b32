"""Puts a file's slots into the history, beside what the gateway measured.

Each import is also kept under a name of its own. A value of `load_kw` or `pv_kw` that equals that
copy came from a file; any other was measured.
"""

from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.solar import sun_position
from edge_agent.importing.request import Findings
from edge_agent.site.file import Site
from edge_agent.storage.history import History, open_history
from edge_agent.storage.store import StorageError
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT

_DERIVED = "derived_load_kw"
_DARK_ZENITH_DEG = 96


@dataclass
class MergeResult:
    changed_slots: int = 0
    kept_measured_slots: int = 0
    derived_load_slots: int = 0
    missing_for_load: list[str] = field(default_factory=list)


def imported(role: str) -> str:
    return f"imported_{role}_kw"


def fit_to_site(slots: Series, role: str, site: Site, now: datetime, findings: Findings) -> Series:
    kw, middles_s = slots.values.copy(), slots.epoch_seconds() + SLOT.total_seconds() / 2
    if role == "pv":
        sun = sun_position(middles_s, site.home.latitude, site.home.longitude)
        dark = sun.zenith_deg > _DARK_ZENITH_DEG
        if np.nansum(kw[dark]) > 0.03 * np.nansum(np.abs(kw)):
            findings.warn("there is PV power at night; check --timezone, --as and the site's place")
        # Inverters sleep at night and log nothing.
        kw[dark & np.isnan(kw)] = 0.0
    if (ahead := middles_s > now.timestamp()).any():
        findings.warn(f"{ahead.sum()} slots lie in the future and are not stored; check the dates")
        kw[ahead] = np.nan
    return Series(slots.start, kw)


def store(site: Site, slots: Series, role: str, replace: bool, findings: Findings) -> MergeResult:
    folder = site.home.state_dir
    had_folder, had_history = folder.exists(), any(folder.glob("history.sqlite*"))
    try:
        with closing(open_history(site)) as history:
            return _Merge(history, slots, findings).run(site, role, replace)
    except BaseException:
        with suppress(OSError):
            for path in () if had_history else list(folder.glob("history.sqlite*")):
                path.unlink()
            if not had_folder:
                folder.rmdir()
        raise


class _Merge:
    def __init__(self, history: History, slots: Series, findings: Findings) -> None:
        self._history, self._slots, self._findings = history, slots, findings
        self._news: dict[str, Vector] = {}
        self._outcome = MergeResult()

    def run(self, site: Site, role: str, replace: bool) -> MergeResult:
        kw = self._slots.values
        changed = np.isfinite(kw) & (kw != self._old(imported(role)))
        self._news[imported(role)] = kw
        if role in ("load", "pv"):
            kept = self._measured(role) & np.isfinite(kw) & (not replace)
            self._news[f"{role}_kw"] = np.where(kept, np.nan, kw)
            changed = np.isfinite(kw) & ~kept & (kw != self._old(f"{role}_kw"))
            self._outcome.kept_measured_slots = int(kept.sum())
        self._outcome.changed_slots = int(changed.sum())
        if role != "load":
            self._derive_load(site)
        # A failed read looks like an empty history, whose measurements would be overwritten.
        if self._history.trouble:
            raise StorageError(self._history.trouble)
        self._history.record_many({q: Series(self._slots.start, v) for q, v in self._news.items()})
        return self._outcome

    def _old(self, quantity: str) -> Vector:
        return self._history.read(quantity, self._slots.start, self._slots.end).values

    def _new(self, quantity: str) -> Vector:
        old = self._old(quantity)
        return first_known(self._news.get(quantity, old), old)

    def _measured(self, role: str) -> NDArray[np.bool_]:
        kw = self._old(f"{role}_kw")
        measured = np.isfinite(kw) & (kw != self._old(imported(role)))
        return np.asarray(measured & (kw != self._old(_DERIVED)) if role == "load" else measured)

    def _derive_load(self, site: Site) -> None:
        parts = {role: self._new(imported(role)) for role in ("import", "export")}
        parts["pv"] = self._new("pv_kw")
        if not site.inverters:
            parts |= {role: np.nan_to_num(parts[role]) for role in ("export", "pv")}
        wanted = ~self._measured("load") & np.isnan(self._old(imported("load")))
        balance = np.where(wanted, parts["import"] - parts["export"] + parts["pv"], np.nan)
        self._news[_DERIVED] = self._news["load_kw"] = np.maximum(balance, 0).round(6)
        derived = self._outcome.derived_load_slots = int(np.isfinite(balance).sum())
        wanted &= np.isfinite(self._slots.values)
        missing = [role for role, kw in parts.items() if np.isnan(kw[wanted]).any()]
        self._outcome.missing_for_load = missing
        if derived:
            self._findings.warn(
                "load was derived from the meter, so a battery or car that ran then is in it"
            )
        if (balance < -0.2).sum() > 0.02 * derived:
            self._findings.warn(
                "export often exceeds PV and import; check the files' --label and --timezone"
            )
