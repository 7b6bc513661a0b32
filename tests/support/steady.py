"""A synthetic scenario in which sun and load stand still."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.timeseries.series import Series
from home_sim.scenario import Scenario


def steady_scenario(start, slots, pv_kw, load_kw, car_stays=(), **changes):
    """10 kWp and a 10 kWh battery of 5 kW, unless `changes` say otherwise."""
    scenario = Scenario(
        name="bench",
        label="synthetic",
        timezone=ZoneInfo("UTC"),
        latitude=48.0,
        longitude=10.0,
        pv_peak_kw=10.0,
        battery_kwh=10.0,
        battery_kw=5.0,
        pv_kw=Series(start, np.full(slots, float(pv_kw))),
        load_kw=Series(start, np.full(slots, float(load_kw))),
        weather={},
        car_stays=car_stays,
        day=start,
    )
    return replace(scenario, **changes)
