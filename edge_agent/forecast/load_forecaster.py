"""The load model that the site file selects, for the present and for the same time on past days."""

from datetime import datetime

import numpy as np

from edge_agent.forecast.correction import RECENT_SLOTS
from edge_agent.forecast.load_forecast import (
    Profiles,
    days_ahead,
    learn_profiles,
    learned_load,
    repeated_load,
)
from edge_agent.forecast.past_errors import ERROR_DAYS, ERROR_SPAN, by_day
from edge_agent.forecast.persistence import clock_slots
from edge_agent.forecast.weather import DAY
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOTS_PER_DAY


class LoadForecaster:
    def __init__(self, site: Site) -> None:
        self._zone = site.home.timezone
        self._settings = site.forecast
        self._learned: tuple[object, Profiles] | None = None

    def predict(self, past_kw: Series, slots: int) -> tuple[Vector, tuple[str, ...]]:
        """Rows as in `by_day`, each from what was known at its start, and the first's methods."""
        start = past_kw.end
        if self._settings.load_model != "default":
            return self._repeated(past_kw, start, slots)
        profiles = self._profiles(past_kw, days_ahead(max(slots, 2 * SLOTS_PER_DAY)))
        clock = clock_slots(start - ERROR_SPAN, ERROR_SPAN // past_kw.step + slots, self._zone)
        clocks = by_day(
            Series(start - ERROR_SPAN, clock.astype(np.float64)), start, slots, RECENT_SLOTS
        )
        recent_kw = by_day(past_kw, start, 0, RECENT_SLOTS)
        method = "learned" if profiles.has_history else "typical-home"
        return learned_load(profiles, clocks.astype(np.int64), recent_kw), (method,) * slots

    def _profiles(self, past_kw: Series, ahead: int) -> Profiles:
        """Learned again only when a finished day has been added or has changed."""
        days = clock_slots(past_kw.start, len(past_kw.values) + 1, self._zone) // SLOTS_PER_DAY
        finished_kw = past_kw.values[days[:-1] < days[-1]]
        key = (past_kw.start, days[-1], ahead, hash(finished_kw.tobytes()))
        if self._learned is None or self._learned[0] != key:
            yearly_kwh = self._settings.yearly_load_kwh
            self._learned = key, learn_profiles(past_kw, self._zone, yearly_kwh, ahead)
        return self._learned[1]

    def _repeated(
        self, past_kw: Series, start: datetime, slots: int
    ) -> tuple[Vector, tuple[str, ...]]:
        first, earlier = start - ERROR_DAYS * DAY, ERROR_DAYS * SLOTS_PER_DAY
        kw, methods = repeated_load(past_kw, first, earlier + slots, self._zone, self._settings)
        rows = by_day(Series(first, kw), start, slots)
        # Further ahead than the model looks back, a hindcast would repeat days not yet known.
        period = SLOTS_PER_DAY * (7 if self._settings.load_model == "similar-day" else 1)
        return np.vstack((rows[0], rows[1:, np.arange(slots) % period])), methods[earlier:]
