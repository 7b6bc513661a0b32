"""A PV forecast from what is known: each slot takes the first method that has an answer."""

from dataclasses import dataclass
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.persistence import mean_of_last_week, same_as_yesterday
from edge_agent.forecast.pv.cleaning import clean_pv
from edge_agent.forecast.pv.features import RECENT_DAYS
from edge_agent.forecast.pv.model import PvModel
from edge_agent.forecast.pv.roofs import PvSystem, clear_sky, forecast_sky, roofs_kw
from edge_agent.forecast.weather import DAY, SLOTS_PER_HOUR, SolarDays, Weather, solar_days
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT

LOOK_BACK = (RECENT_DAYS + 1) * DAY
_YESTERDAY_SHARE = 0.3
_PRIOR_SLOTS = 4
"""Of output at the peak: the weight of the rating against last week's readings."""


@dataclass(frozen=True)
class PvPrediction:
    """One entry per slot, and no gaps."""

    kw: Vector
    methods: tuple[str, ...]
    has_weather: NDArray[np.bool_]
    """Elsewhere the errors are those of `PvHindcast.blind_kw`."""
    clear_sky_kw: Vector


def predict_pv(
    plant: PvSystem,
    method: str,
    model: PvModel | None,
    weather: Weather,
    pv_kw: Series,
    cut_share: Series | None,
    slots: int,
) -> PvPrediction:
    """For the slots that follow `pv_kw`. `method` is the site file's `pv_model`."""
    start, end = pv_kw.end, pv_kw.end + slots * SLOT
    days = solar_days(weather, start - RECENT_DAYS * DAY, end + SLOT, plant.home)

    def ahead(values: Vector) -> Vector:
        return Series(days.start, values).window(start, end).values

    clear_kw = ahead(roofs_kw(plant, clear_sky(days)))
    clean_kw = clean_pv(pv_kw, cut_share, days, plant.peak_kw)
    informed = {}
    if method != "same-as-yesterday" and days.has_weather[(start - days.start) // DAY :].any():
        if model is None:
            informed["irradiance"] = ahead(_from_roofs(plant, days, clean_kw.values))
        else:
            informed[model.card.method] = ahead(model.predict_kw(days, clean_kw).values)
    name = method if method == "same-as-yesterday" else "last-week"
    blind = {name: blind_kw(method, pv_kw, clean_kw, Series(start, clear_kw))}
    names, values = zip(*(informed | blind | {"half-clear-sky": clear_kw / 2}).items(), strict=True)
    chosen = np.isfinite(values).argmax(axis=0)
    kw = np.clip(first_known(*values), 0, plant.limit_kw)
    return PvPrediction(kw, tuple(names[i] for i in chosen), chosen < len(informed), clear_kw)


def blind_kw(method: str, pv_kw: Series, clean_kw: Series, span: Series) -> Vector:
    """Without weather, and from earlier days alone. By UTC, as the sun keeps no summer time."""
    if method == "same-as-yesterday":
        return same_as_yesterday(pv_kw, span.start, len(span.values), UTC)
    week_kw = mean_of_last_week(clean_kw, span.start, len(span.values), UTC)
    latest_kw = same_as_yesterday(clean_kw, span.start, len(span.values), UTC)
    return week_kw + _YESTERDAY_SHARE * (latest_kw - week_kw)


def _from_roofs(plant: PvSystem, days: SolarDays, measured_kw: Vector) -> Vector:
    """Scaled to last week's readings, if there are any."""
    sky = forecast_sky(days)
    known = np.where((days.has_weather | ~days.is_light).repeat(SLOTS_PER_HOUR), 1, np.nan)
    rated_kw = known * roofs_kw(plant, sky)
    both = np.isfinite(rated_kw + measured_kw)
    prior = _PRIOR_SLOTS * plant.peak_kw
    gain = (measured_kw[both].sum() + prior) / (rated_kw[both].sum() + prior)
    return np.asarray(known * roofs_kw(plant, sky, gain))
