"""The test that weather from every source must pass."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from edge_agent.forecast.weather import WEATHER_RANGES, as_forecast
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError

_LONGEST_STEP = timedelta(hours=3)


def checked_weather(columns: Mapping[str, Series], source: str) -> dict[str, Series]:
    """The series under the history's names, with marks such as -999 turned into gaps."""
    weather = as_forecast(columns)
    has_beam = "dni_fc" in weather or "direct_fc" in weather
    if "ghi_fc" not in weather and not ("dhi_fc" in weather and has_beam):
        raise InputError(Text("feed.no_irradiance", source=source))
    for name, series in weather.items():
        if series.step > _LONGEST_STEP:
            raise InputError(Text("feed.step_too_long", source=source, step=series.step))
        low, high = WEATHER_RANGES[name]
        outside = (series.values < low) | (series.values > high)
        if 2 * outside.sum() > np.isfinite(series.values).sum():
            column = f"{source}: {name.removesuffix('_fc')}"
            raise InputError(Text("feed.out_of_range", column=column, low=low, high=high))
        weather[name] = Series(series.start, np.where(outside, np.nan, series.values), series.step)
    return weather
