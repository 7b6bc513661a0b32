"""A forecast, and how wrong it may be."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

import numpy as np

from edge_agent.forecast.uncertainty import (
    ErrorDistribution,
    kernel_table,
    quantile_of_rows,
    quantile_table,
)
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT_HOURS

Quantity = Literal["pv", "load", "net"]
"""Net load is load minus PV."""

_PRIOR_LOAD_SPREAD_KW = 1.0
_PRIOR_PV_SPREAD = 0.3
"""As a share of the output under a clear sky, about as if any share were equally likely."""
_PV_DRIFT = {"pv": 0.015, "net": 0.006, "load": 0.0}
"""As a share of the rating. Dawn and dusk move with the season, which past errors cannot show."""
_KNOWN_SHARE_OF_WINDOW = 0.8


@dataclass(frozen=True)
class PastErrors:
    """Predicted minus actual, of the forecasts made whole days earlier. NaN where unknown.

    A row is a day, the latest first. Column t has the time of day and the lead time of slot t.
    """

    dates: tuple[date, ...]
    """In UTC, of each row's first slot. Rows of one date line up between homes."""
    pv_kw: Vector
    load_kw: Vector

    @property
    def net_kw(self) -> Vector:
        return self.load_kw - self.pv_kw


@dataclass(frozen=True)
class Forecast:
    """Every vector and tuple has one entry per slot."""

    start: datetime
    pv_kw: Vector
    load_kw: Vector
    pv_methods: tuple[str, ...]
    load_methods: tuple[str, ...]
    past_errors: PastErrors
    clear_sky_kw: Vector
    peak_kw: float
    kernel_density: bool = False
    """Errors of power follow the paper's kernel density."""
    _tables: dict[Quantity, Vector] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def net_kw(self) -> Vector:
        return self.load_kw - self.pv_kw

    def error_cdf(self, slot_index: int, error_kw: Vector) -> Vector:
        """The probability that predicted minus actual net load is at most `error_kw`."""
        return ErrorDistribution(self._table("net")[slot_index]).cdf(error_kw)

    def band(self, level: float, of: Quantity = "net") -> tuple[Vector, Vector]:
        """The lower and upper kW between which each slot falls with probability `level`."""
        if not 0 < level < 1:
            raise ValueError(f"a band's level lies between 0 and 1, not at {level}")
        kw, least, most = {
            "pv": (self.pv_kw, 0, np.where(self.clear_sky_kw + self.pv_kw > 0, self.peak_kw, 0)),
            "load": (self.load_kw, 0, np.inf),
            "net": (self.net_kw, -self.peak_kw, np.inf),
        }[of]
        low, high = (
            np.clip(kw - quantile_of_rows(self._table(of), (1 + side) / 2), least, np.array(most))
            for side in (level, -level)
        )
        return low, high

    def energy_error(self, first: int, end: int, of: Quantity = "net") -> ErrorDistribution:
        """Of predicted minus actual kWh, summed over the slots from `first` up to `end`."""
        if not 0 <= first < end <= len(self.load_kw):
            raise ValueError(f"slots {first} to {end} are no window of this forecast")
        errors_kw, spreads_kw = self._evidence(of, slice(first, end))
        slots = end - first
        known = np.isfinite(errors_kw).sum(axis=1)
        known = np.where(known >= _KNOWN_SHARE_OF_WINDOW * slots, known, np.nan)
        errors_kwh = np.nansum(errors_kw, axis=1) / known * slots * SLOT_HOURS
        # Without evidence, half of the variance is taken to last through the window.
        spread_kwh = spreads_kw.sum(keepdims=True) * SLOT_HOURS * np.sqrt(0.5 + 0.5 / slots)
        drift_kwh = self._drift_kw(of)[first:end].sum() * SLOT_HOURS
        return ErrorDistribution(quantile_table(errors_kwh[:, None], spread_kwh, drift_kwh)[0])

    @property
    def method(self) -> str:
        """For people, such as "PV: lstm; load: similar-day"."""
        pv, load = (", ".join(dict.fromkeys(used)) for used in (self.pv_methods, self.load_methods))
        return f"PV: {pv}; load: {load}"

    def _table(self, of: Quantity) -> Vector:
        if of not in self._tables and self.kernel_density:
            evidence = self._evidence(of, slice(None))
            self._tables[of] = kernel_table(*evidence, self.start.minute // 15)
        elif of not in self._tables:
            self._tables[of] = quantile_table(*self._evidence(of, slice(None)), self._drift_kw(of))
        return self._tables[of]

    def _drift_kw(self, of: Quantity) -> Vector:
        return np.where(self.clear_sky_kw > 0, _PV_DRIFT[of] * self.peak_kw, 0.0)

    def _evidence(self, of: Quantity, slots: slice) -> tuple[Vector, Vector]:
        """Past errors, and the spread to assume where they are few."""
        pv_kw, load_kw = self.past_errors.pv_kw[:, slots], self.past_errors.load_kw[:, slots]
        pv_spread_kw = _PRIOR_PV_SPREAD * self.clear_sky_kw[slots]
        load_spread_kw = np.maximum(self.load_kw[slots], _PRIOR_LOAD_SPREAD_KW)
        if of == "net":
            return load_kw - pv_kw, np.hypot(load_spread_kw, pv_spread_kw)
        return (pv_kw, pv_spread_kw) if of == "pv" else (load_kw, load_spread_kw)
