"""What the default model knows about each hour. Output is a share of the peak throughout."""

import numpy as np

from edge_agent.forecast.pv.roofs import RATED_IRRADIANCE, Sky, clear_sky, forecast_sky, plane_yield
from edge_agent.forecast.weather import HOURS_PER_DAY, SLOTS_PER_HOUR, SolarDays
from edge_agent.timeseries.series import Series, Vector

RECENT_DAYS = 7
# A mix of these stands for any roofs, whatever the site file says about them.
_PLANES = ((0, 0), *((tilt, azimuth) for tilt in (30, 60) for azimuth in range(0, 360, 45)))
_PRIOR_HOURS = 0.3
"""Of output at the peak. Less evidence than this hardly moves a recent bias."""


def hourly_means(kw: Series, days: SolarDays) -> Vector:
    """Day by hour. An hour with any gap is one, as the rest of it would mislead at dawn."""
    return _by_hour(kw.window(days.start, days.end).values)


def plane_yields(sky: Sky) -> Vector:
    """Day by hour by plane, and last the diffuse light alone."""
    yields = [plane_yield(sky, *plane) for plane in _PLANES] + [sky.dhi / RATED_IRRADIANCE]
    return np.stack([_by_hour(each) for each in yields], axis=-1)


def features(days: SolarDays, measured: Vector, plane_weights: Vector) -> Vector:
    """Day by hour by feature, each of order 1, the first being the output of the fitted planes."""
    guess = plane_yields(forecast_sky(days)) @ plane_weights
    clear = plane_yields(clear_sky(days)) @ plane_weights
    ghi, dhi, dni, air_c, _, zenith, humidity = np.moveaxis(days.inputs, -1, 0)
    clear_ghi = days.clear_sky_ghi.mean(axis=2)
    clearness = (ghi + 10) / (clear_ghi + 20)
    azimuth = np.radians(days.sun.azimuth_deg)
    measured = np.where(days.has_weather & days.is_light, measured, np.nan)
    columns = [
        guess,
        clear,
        ghi / 1000,
        dhi / 500,
        dni / 1000,
        clearness,
        *(np.roll(clearness, hours, axis=1) for hours in (1, -1)),
        *(np.roll(guess, hours, axis=1) - guess for hours in (1, -1)),
        _daily(ghi) / (_daily(clear_ghi) + 1),
        _daily(np.abs(clearness - np.roll(clearness, 1, axis=1)) * clear) / (_daily(clear) + 0.01),
        zenith / 90,
        _by_hour(np.sin(azimuth)),
        air_c / 40,
        (air_c - _daily(air_c)) / 15,
        humidity / 100,
        *(guess * _recent_bias(measured, guess, fading) for fading in (0.2, 0.9)),
        _recent_miss(measured - guess),
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _by_hour(slots: Vector) -> Vector:
    return np.asarray(slots.reshape(-1, HOURS_PER_DAY, SLOTS_PER_HOUR).mean(axis=2))


def _daily(values: Vector) -> Vector:
    return np.asarray(values.mean(axis=1, keepdims=True))


def _before(values: Vector, fading: float) -> Vector:
    """For each day, the sum of the days before it, the older ones fading."""
    total = np.zeros(values.shape)
    for back in range(1, RECENT_DAYS + 1):
        total[back:] += fading ** (back - 1) * np.nan_to_num(values[:-back])
    return total


def _recent_bias(measured: Vector, guess: Vector, fading: float) -> Vector:
    """Snow, dirt and haze last for days."""
    miss = _daily(_before(measured - guess, fading))
    expected = _daily(_before(guess * np.isfinite(measured), fading))
    return miss / (expected + _PRIOR_HOURS / HOURS_PER_DAY)


def _recent_miss(misses: Vector) -> Vector:
    """Hour by hour, because shade comes back at the same time."""
    return _before(misses, 1) / (_before(np.isfinite(misses) * 1.0, 1) + 2)
