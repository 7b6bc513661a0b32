"""From whatever weather is known to the LSTM's seven inputs, hour by hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.solar import (
    LOWEST_COS_ZENITH,
    SunPosition,
    clear_sky_ghi,
    diffuse_part,
    sun_position,
)
from edge_agent.site.file import Home
from edge_agent.timeseries.series import Series, Vector, first_known

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
HOURS_PER_DAY = DAY // HOUR
SLOTS_PER_HOUR = 4

# Values outside these ranges, such as -999, are marks for a gap or are in another unit.
WEATHER_RANGES = {
    "ghi_fc": (-50, 1600),
    "dhi_fc": (-50, 1600),
    "dni_fc": (-50, 1600),
    "direct_fc": (-50, 1600),
    "temp_c_fc": (-70, 70),
    "rh_fc": (0, 105),
}
"""The history's quantities for forecast weather. `direct` is the beam on the horizontal."""

Weather = Mapping[str, Series]


@dataclass(frozen=True)
class SolarDays:
    """Whole days from solar midnight, so that each sequence starts in the dark."""

    start: datetime
    inputs: Vector
    """Day by hour by GHI, DHI, DNI, temperature, beam, zenith, humidity. The unknown is NaN."""
    has_weather: NDArray[np.bool_]
    """Day by hour. Elsewhere the irradiance is a guess that only keeps the sequence going."""
    clear_sky_ghi: Vector
    """Day by hour by slot."""
    sun: SunPosition
    """In the middle of each slot."""

    @property
    def end(self) -> datetime:
        return self.start + len(self.inputs) * DAY

    @property
    def is_light(self) -> NDArray[np.bool_]:
        return np.asarray(self.clear_sky_ghi.max(axis=2) > 0)


def as_forecast(columns: Mapping[str, Series]) -> dict[str, Series]:
    """A file's weather under the history's names. Plain columns count if none ends in `_fc`."""
    if not any(name in WEATHER_RANGES for name in columns):
        columns = {f"{name}_fc": series for name, series in columns.items()}
    return {name: series for name, series in columns.items() if name in WEATHER_RANGES}


def forecast_or_observed(forecast: Weather, observed: Weather) -> dict[str, Series]:
    """For training: observations fill the slots that had no forecast. All share one grid."""
    issued = np.isfinite(first_known(forecast["ghi_fc"].values, forecast["dhi_fc"].values))
    return {
        name: Series(series.start, np.where(issued, series.values, observed[name].values))
        for name, series in forecast.items()
    }


def solar_days(weather: Weather, start: datetime, end: datetime, home: Home) -> SolarDays:
    """The days that cover the time from `start` to `end`."""
    solar_offset = round(home.longitude / 15) * HOUR
    start -= (timedelta(seconds=start.timestamp()) + solar_offset) % DAY
    days = -((start - end) // DAY)
    hours = days * HOURS_PER_DAY
    hourly = {name: np.full(hours, np.nan) for name in WEATHER_RANGES}
    for name, series in weather.items():
        hourly[name] = _plausible(name, series).window(start, start + days * DAY, HOUR).values

    slot_sun = sun_at_middle(Series(start, np.empty(hours * SLOTS_PER_HOUR)), home)
    clear_sky = clear_sky_ghi(slot_sun).reshape(hours, SLOTS_PER_HOUR)
    sun = sun_at_middle(Series(start, np.empty(hours), HOUR), home)
    inputs, has_weather = _derive_inputs(hourly, sun, clear_sky.mean(axis=1))
    return SolarDays(
        start,
        inputs.reshape(days, HOURS_PER_DAY, -1),
        has_weather.reshape(days, HOURS_PER_DAY),
        clear_sky.reshape(days, HOURS_PER_DAY, SLOTS_PER_HOUR),
        slot_sun,
    )


def sun_at_middle(series: Series, home: Home) -> SunPosition:
    middles = series.epoch_seconds() + series.step.total_seconds() / 2
    return sun_position(middles, home.latitude, home.longitude)


def to_slots(hourly: Vector, days: SolarDays) -> Series:
    """Spread day-by-hour means smoothly over the sunlit slots. Hours without weather are gaps."""
    means = np.where(days.is_light, np.maximum(hourly, 0), 0).ravel()
    middles = (np.arange(len(means) * SLOTS_PER_HOUR) + 0.5) / SLOTS_PER_HOUR - 0.5
    shape = np.interp(middles, np.arange(len(means)), means) * (days.clear_sky_ghi.ravel() > 0)
    shape = shape.reshape(-1, SLOTS_PER_HOUR)
    slots = shape * (means / np.maximum(shape.mean(axis=1), 1e-12))[:, None]
    slots[(days.is_light & ~days.has_weather).ravel()] = np.nan
    return Series(days.start, slots.ravel())


def _plausible(name: str, series: Series) -> Series:
    low, high = WEATHER_RANGES[name]
    values = np.where((series.values >= low) & (series.values <= high), series.values, np.nan)
    return Series(series.start, values, series.step)


def _derive_inputs(
    hourly: Mapping[str, Vector], sun: SunPosition, clear_sky: Vector
) -> tuple[Vector, NDArray[np.bool_]]:
    beam = first_known(hourly["direct_fc"], hourly["dni_fc"] * sun.cos_zenith)
    given_ghi = first_known(hourly["ghi_fc"], hourly["dhi_fc"] + beam)
    ghi = np.maximum(first_known(given_ghi, clear_sky / 2), 0)
    dhi = np.clip(first_known(hourly["dhi_fc"], ghi - beam, diffuse_part(ghi, sun)), 0, ghi)
    beam = ghi - dhi
    derived_dni = np.minimum(beam / np.maximum(sun.cos_zenith, LOWEST_COS_ZENITH), 1100)
    dni = first_known(hourly["dni_fc"], derived_dni)
    columns = (ghi, dhi, dni, hourly["temp_c_fc"], beam, sun.zenith_deg, hourly["rh_fc"])
    return np.stack(columns, axis=1), np.isfinite(given_ghi)
