"""Plays another moment to a gateway that keeps the real clock.

The gateway works out the sun's height from its clock and the site's position, so the series move
in time, and the home moves to where the real sun stands as the played one does.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.forecast.solar import sun_position
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from home_sim.scenario import CarStay, Scenario

_HOUR = timedelta(hours=1)
# Solar noon wanders by half an hour over the year.
_NOON_WANDERS_DEG = 8


def relocated(scenario: Scenario, played: datetime, now: datetime) -> Scenario:
    shift = now - played

    def shifted(series: Series) -> Series:
        return replace(series, start=series.start + shift)

    latitude, longitude = _place(scenario, played, shift)
    offset = played.astimezone(scenario.timezone).utcoffset() or timedelta()
    hours_east = (round((offset - shift) / _HOUR) + 11) % 24 - 11
    return replace(
        scenario,
        # These names count westwards.
        timezone=ZoneInfo(f"Etc/GMT{-hours_east:+d}"),
        latitude=latitude,
        longitude=longitude,
        pv_kw=shifted(scenario.pv_kw),
        load_kw=shifted(scenario.load_kw),
        weather={name: shifted(each).resample(SLOT) for name, each in scenario.weather.items()},
        car_stays=tuple(
            CarStay(stay.plug_in + shift, stay.plug_out + shift, stay.energy_kwh)
            for stay in scenario.car_stays
        ),
        day=scenario.day + shift,
    )


def _place(scenario: Scenario, played: datetime, shift: timedelta) -> tuple[float, float]:
    """Where the sun's course over the next day is most like the played one."""
    times_s = played.timestamp() + np.arange(SLOTS_PER_DAY) * SLOT.total_seconds()
    wanted = sun_position(times_s, scenario.latitude, scenario.longitude).cos_zenith

    def misfit(latitude: float, longitude: float) -> float:
        sun = sun_position(times_s + shift.total_seconds(), latitude, longitude)
        return float(np.sum((sun.cos_zenith - wanted) ** 2))

    rough = scenario.longitude - 15 * (shift / _HOUR)
    latitudes = [scenario.latitude, -scenario.latitude, *range(-80, 81)]
    latitude = min(latitudes, key=lambda north: misfit(north, rough))
    longitudes = rough + np.linspace(-_NOON_WANDERS_DEG, _NOON_WANDERS_DEG, 33)
    longitude = min(longitudes, key=lambda east: misfit(latitude, east))
    return float(latitude), float(longitude + 180) % 360 - 180
