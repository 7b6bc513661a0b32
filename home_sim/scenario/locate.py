"""Where a series was measured, inferred from the series alone."""

import numpy as np

from edge_agent.forecast.solar import sun_position
from edge_agent.timeseries.series import Series, Vector

_DAY_S = 86_400
_MIN_DAYS = 60
_DAYLIGHT_SHARE = 0.005
_EDGE_ELEVATION_DEG = (-2.0, 4.0)
"""How high the sun may stand when output starts and ends."""
# A household's use relative to its mean, by local hour.
_USUAL_LOAD = np.interp(
    np.arange(24) + 0.5, [0, 2, 5, 8, 15, 19, 21, 24], [0.8, 0.55, 0.5, 1.05, 1.0, 1.5, 1.4, 0.8]
)
_USUAL_ARRIVAL_H = 18.0


def locate(sunlight: Series) -> tuple[float, float] | None:
    """Latitude and longitude from PV power or irradiance; None if it does not follow the sun.

    At the true place, output starts and ends at the same height of the sun all year.
    """
    dawns_s, dusks_s = _daylight_edges_s(sunlight)
    if len(dawns_s) < _MIN_DAYS:
        return None
    edges_s = np.concatenate([dawns_s, dusks_s])

    def misfit_deg(latitude: float, longitude: float) -> float:
        elevation_deg = 90 - sun_position(edges_s, latitude, longitude).zenith_deg
        usual_deg = np.clip(np.median(elevation_deg), *_EDGE_ELEVATION_DEG)
        return float(np.mean(np.abs(elevation_deg - usual_deg)))

    rough = (12 - _mean_hour((dawns_s + dusks_s) / 2)) * 15
    latitude = min(np.arange(-66.0, 67), key=lambda north: misfit_deg(north, rough))
    longitude = min(rough + np.arange(-5, 5.5, 0.5), key=lambda east: misfit_deg(latitude, east))
    if misfit_deg(latitude, longitude) > 6:
        return None
    return float(latitude), round(float(longitude + 180) % 360 - 180, 1)


def household_offset_h(load: Series) -> int:
    """The hours ahead of UTC at which this load looks most like a household's day."""
    known = np.isfinite(load.values)
    hours = (load.epoch_seconds()[known] % _DAY_S // 3600).astype(int)
    # The root keeps a night storage heater from outweighing the daily rhythm.
    totals = np.bincount(hours, np.sqrt(np.maximum(load.values[known], 0)), minlength=24)
    profile = totals / np.maximum(np.bincount(hours, minlength=24), 1)
    return max(range(-11, 13), key=lambda offset: np.roll(profile, offset) @ _USUAL_LOAD)


def arrival_offset_h(plug_ins_s: Vector) -> int:
    """The hours ahead of UTC at which cars come home in the early evening."""
    return round((_USUAL_ARRIVAL_H - _mean_hour(plug_ins_s) + 12) % 24 - 12)


def _mean_hour(times_s: Vector) -> float:
    angle = np.angle(np.exp(2j * np.pi * times_s / _DAY_S).mean())
    return float(angle * 12 / np.pi % 24)


def _daylight_edges_s(sunlight: Series) -> tuple[Vector, Vector]:
    values = sunlight.values
    known = np.isfinite(values)
    threshold = _DAYLIGHT_SHARE * np.quantile(values[known], 0.99) if known.any() else 0
    is_lit = values > max(threshold, 0)
    if not is_lit.any():
        return np.empty(0), np.empty(0)
    times_s = sunlight.epoch_seconds() + sunlight.step.total_seconds() / 2
    solar_day = (times_s - 3600 * (_mean_hour(times_s[is_lit]) - 12)) // _DAY_S
    is_lit &= ~np.isin(solar_day, solar_day[~known])
    _, first, lengths = np.unique(solar_day[is_lit], return_index=True, return_counts=True)
    return times_s[is_lit][first], times_s[is_lit][first + lengths - 1]
