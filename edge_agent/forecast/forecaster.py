"""Joins the PV and load forecasts to live readings and to the errors of earlier forecasts."""

from datetime import UTC, datetime

import numpy as np

from edge_agent.forecast.correction import PV_RECENT_SLOTS, correct_pv
from edge_agent.forecast.forecast import Forecast, PastErrors
from edge_agent.forecast.load_forecast import LOAD_SPAN, LoadForecaster
from edge_agent.forecast.past_errors import ERROR_DAYS, ERROR_SPAN, by_day, mark_blind, pv_errors
from edge_agent.forecast.pv.forecaster import PvForecaster
from edge_agent.forecast.pv.methods import PvPrediction
from edge_agent.forecast.pv.roofs import pv_system_of
from edge_agent.forecast.solar import clear_sky_ghi
from edge_agent.forecast.weather import DAY, sun_at_middle
from edge_agent.site.file import Site
from edge_agent.storage.history import DayCache, History
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start


class Forecaster:
    """Of all that the history holds from `now` on, only forecast weather shapes a result."""

    def __init__(self, site: Site, history: History) -> None:
        self._home = site.home
        self._history = history
        self._kernel_density = site.forecast.error_model == "kernel-density"
        self._cache = DayCache(history)
        self._pv = PvForecaster(site, history)
        self._limit_kw = pv_system_of(site).limit_kw
        self._load = LoadForecaster(site)
        self._hindcast: tuple[object, Series, Series] | None = None

    def forecast(self, now: datetime, slots: int) -> Forecast:
        """For `slots` slots, from the one that holds `now`."""
        start = slot_start(now).astimezone(UTC)
        starts = [start - days * DAY for days in range(1, ERROR_DAYS + 1)]
        issued_pv_kw, issued_load_kw = self._history.read_issued(starts, slots)

        past_kw = self._cache.read("load_kw", LOAD_SPAN, start)
        load_kw, load_methods = self._load.predict(past_kw, slots)
        actual_kw = by_day(past_kw, start, slots)[1:]
        load_errors_kw = first_known(issued_load_kw, load_kw[1:]) - actual_kw
        pv, pv_errors_kw = self._pv_with_errors(start, slots, issued_pv_kw)

        marked_kw = mark_blind(pv.kw, pv.has_weather)
        self._history.record_issued(start, np.array([marked_kw, load_kw[0]]))
        return Forecast(
            start,
            pv.kw,
            load_kw[0].copy(),
            pv.methods,
            load_methods,
            PastErrors(tuple(each.date() for each in starts), pv_errors_kw, load_errors_kw),
            pv.clear_sky_kw,
            self._pv.peak_kw,
            self._kernel_density,
        )

    def train(self, now: datetime) -> bool:
        """Fit the PV model to the year before `now`. False, with a log line, if none was made."""
        self._hindcast = None
        return self._pv.train(slot_start(now))

    def _pv_with_errors(
        self, start: datetime, slots: int, issued_kw: Vector
    ) -> tuple[PvPrediction, Vector]:
        if not self._pv.peak_kw:
            return self._pv.predict(start, slots), np.zeros_like(issued_kw)

        def rows(series: Series) -> Vector:
            return by_day(series, start, slots, PV_RECENT_SLOTS)

        measured = self._cache.read("pv_kw", ERROR_SPAN, start)
        # A curtailed slot shows what was allowed, not what the sun gave.
        is_cut = self._cache.read("pv_cut_share", ERROR_SPAN, start).values > 0
        actual_kw = rows(Series(measured.start, np.where(is_cut, np.nan, measured.values)))
        sun = rows(self._sun(start - ERROR_SPAN, start + slots * SLOT))

        back = PV_RECENT_SLOTS if sun[0, :PV_RECENT_SLOTS].any() else 0
        raw = self._pv.predict(start - back * SLOT, back + slots)
        misses_kw = actual_kw[0, :back] - raw.kw[:back]
        pv = PvPrediction(
            correct_pv(raw.kw[back:], misses_kw, sun[0], self._limit_kw),
            raw.methods[back:],
            raw.has_weather[back:],
            raw.clear_sky_kw[back:],
        )
        informed, blind = self._pv_hindcasts(start)
        # Beyond a day, last week's mean would hold a day that was not known yet.
        columns = np.arange(-PV_RECENT_SLOTS, slots)
        columns = np.where(columns < 0, columns, columns % SLOTS_PER_DAY) + PV_RECENT_SLOTS
        hindcasts_kw = rows(informed), rows(blind)[:, columns]
        return pv, pv_errors(
            issued_kw, hindcasts_kw, actual_kw, sun, pv.has_weather, self._limit_kw
        )

    def _sun(self, start: datetime, end: datetime) -> Series:
        """From 0 to 1. The root stands for a tilted roof, which makes more of a low sun."""
        span = Series(start, np.zeros((end - start) // SLOT))
        return Series(start, np.sqrt(clear_sky_ghi(sun_at_middle(span, self._home)) / 1000))

    def _pv_hindcasts(self, end: datetime) -> tuple[Series, Series]:
        """Made once a day, and again after an import or a training."""
        midnight = end.replace(hour=0, minute=0)
        start = midnight - ERROR_SPAN
        sums = [self._history.checksum(q, start, midnight) for q in ("pv_kw", "hindcast_pv_kw")]
        key = (midnight, sums)
        if self._hindcast is None or self._hindcast[0] != key or self._hindcast[1].end > end:
            made = self._pv.hindcast(start, end)
            self._hindcast = key, Series(start, made.informed_kw), Series(start, made.blind_kw)
        return self._hindcast[1:]
