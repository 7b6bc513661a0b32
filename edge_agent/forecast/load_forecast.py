"""Load forecasts for the present and, as they would have been made, for earlier days."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.correction import RECENT_SLOTS, correct_load
from edge_agent.forecast.load_model import LEARNING_DAYS, learned_profiles, typical_day
from edge_agent.forecast.past_errors import ERROR_DAYS, ERROR_SPAN, by_day
from edge_agent.forecast.persistence import clock_slots, same_as_yesterday, similar_day
from edge_agent.forecast.weather import DAY
from edge_agent.site.file import Forecasting, Site
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY

LOAD_SPAN = timedelta(days=LEARNING_DAYS)
_THURSDAY = 3
"""The first day of 1970."""


@dataclass(frozen=True)
class Profiles:
    first_day: int
    """Local days since 1970."""
    kw: Vector
    """Entry [a, d] is the profile of day d + a, as known when day d began."""
    has_history: bool


def days_ahead(slots: int) -> int:
    """The most local days that a horizon can touch, one of them short."""
    return (slots + 2) // SLOTS_PER_DAY + 2


def learn_profiles(past_kw: Series, zone: tzinfo, yearly_kwh: float, ahead: int) -> Profiles:
    """Up to the day in which `past_kw` ends. That day's own readings are not used."""
    clock = clock_slots(past_kw.start, len(past_kw.values) + 1, zone)
    today = int(clock[-1]) // SLOTS_PER_DAY
    first_day = today - LEARNING_DAYS + 1
    places = clock[:-1] - first_day * SLOTS_PER_DAY
    used = np.isfinite(past_kw.values) & (places >= 0) & (clock[:-1] < today * SLOTS_PER_DAY)
    size = LEARNING_DAYS * SLOTS_PER_DAY
    counts = np.bincount(places[used], minlength=size)
    means = np.bincount(places[used], past_kw.values[used], size) / np.where(counts, counts, np.nan)
    days_kw = means.reshape(LEARNING_DAYS, SLOTS_PER_DAY)
    kw = learned_profiles(days_kw, (first_day + _THURSDAY) % 7, yearly_kwh, ahead)
    return Profiles(first_day, kw, bool(used.any()))


def learned_load(profiles: Profiles, clock: NDArray[np.int64], recent_kw: Vector) -> Vector:
    """One forecast a row. `clock` covers the `RECENT_SLOTS` of `recent_kw`, then the horizon."""
    day, slot = np.divmod(clock, SLOTS_PER_DAY)
    issued = np.minimum(day, day[..., RECENT_SLOTS, None])
    kw = profiles.kw[day - issued, issued - profiles.first_day, slot]
    expected_kw = kw[..., :RECENT_SLOTS]
    # Bounded, so that one false reading cannot spoil the day.
    most_kw = 10 + 5 * expected_kw
    misses_kw = np.clip(recent_kw - expected_kw, -expected_kw, most_kw)
    return correct_load(kw[..., RECENT_SLOTS:], misses_kw)


def repeated_load(
    past_kw: Series, start: datetime, slots: int, zone: tzinfo, settings: Forecasting
) -> tuple[Vector, tuple[str, ...]]:
    """The paper's models, uncorrected. Each slot takes the first method that has an answer."""
    past_kw = past_kw.window(start - 29 * SLOTS_PER_DAY * SLOT, past_kw.end)
    clock = clock_slots(start, slots, zone) % SLOTS_PER_DAY
    candidates = {
        "same-as-yesterday": same_as_yesterday(past_kw, start, slots, zone),
        "typical-home": typical_day(settings.yearly_load_kwh)[clock],
    }
    if settings.load_model == "similar-day":
        candidates = {"similar-day": similar_day(past_kw, start, slots, zone)} | candidates
    names = list(candidates)
    chosen = np.isfinite(list(candidates.values())).argmax(axis=0)
    return np.maximum(first_known(*candidates.values()), 0), tuple(names[i] for i in chosen)


class LoadForecaster:
    """Runs the load model that the site file selects."""

    def __init__(self, site: Site) -> None:
        self._zone = site.home.timezone
        self._settings = site.forecast
        self._learned: tuple[object, Profiles] | None = None

    def predict(self, past_kw: Series, slots: int) -> tuple[Vector, tuple[str, ...]]:
        """Rows as in `by_day`, each from what was known at its start, and the first's methods."""
        if self._settings.load_model != "default":
            return self._repeated(past_kw, slots)
        start, first = past_kw.end, past_kw.end - ERROR_SPAN
        profiles = self._profiles(past_kw, days_ahead(max(slots, 2 * SLOTS_PER_DAY)))
        clock = clock_slots(first, ERROR_SPAN // past_kw.step + slots, self._zone)
        clocks = by_day(Series(first, clock.astype(np.float64)), start, slots, RECENT_SLOTS)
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

    def _repeated(self, past_kw: Series, slots: int) -> tuple[Vector, tuple[str, ...]]:
        first, earlier = past_kw.end - ERROR_DAYS * DAY, ERROR_DAYS * SLOTS_PER_DAY
        kw, methods = repeated_load(past_kw, first, earlier + slots, self._zone, self._settings)
        rows = by_day(Series(first, kw), past_kw.end, slots)
        # Further ahead than the model looks back, a hindcast would repeat days not yet known.
        period = SLOTS_PER_DAY * (7 if self._settings.load_model == "similar-day" else 1)
        return np.vstack((rows[0], rows[1:, np.arange(slots) % period])), methods[earlier:]
