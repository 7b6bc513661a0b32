"""Spot prices for every slot of a plan, though tomorrow's come out only around 13:00."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT

SPOT = "spot_price"
"""The history's quantity: the wholesale price per kWh."""
LOOK_BACK = timedelta(days=28)
_DAYS_AVERAGED = 7


def with_estimates(spot: Series, zone: tzinfo) -> Series:
    """A gap gets the mean of the last known days at its time of day, else the mean of all."""
    known = np.isfinite(spot.values)
    if known.all() or not known.any():
        return spot
    times = [(spot.start + index * spot.step).astimezone(zone) for index in range(len(known))]
    minutes = np.array([60 * time.hour + time.minute for time in times])
    values = spot.values.copy()
    for minute in set(minutes[~known].tolist()):
        alike = spot.values[known & (minutes == minute)][-_DAYS_AVERAGED:]
        values[~known & (minutes == minute)] = (alike if len(alike) else spot.values[known]).mean()
    return Series(spot.start, values, spot.step)


def first_unknown(spot: Series, start: datetime, slots: int) -> datetime | None:
    gaps = np.flatnonzero(np.isnan(spot.window(start, start + slots * SLOT, SLOT).values))
    return start + int(gaps[0]) * SLOT if len(gaps) else None
