"""Forecasts each day of a load file at its midnight, from the days before it alone."""

from datetime import timedelta, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge_agent.backtest.result import HOUR, Backtest
from edge_agent.forecast.correction import RECENT_SLOTS
from edge_agent.forecast.load_forecast import LOAD_SPAN, learn_profiles, learned_load
from edge_agent.forecast.persistence import clock_slots, same_as_yesterday, similar_day
from edge_agent.site.file import Forecasting
from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from flex_support.errors import InputError

SKIPPED_DAYS = 28


def backtest_load(path: Path, zone: tzinfo) -> Backtest:
    load_kw = read_series_file(path).get("load_kw")
    if load_kw is None:
        raise InputError(f"{path}: load_kw: no such column; begin with the header time,load_kw")
    if load_kw.step > HOUR:
        raise InputError(f"{path}: time: steps of {load_kw.step} are too long; give hours or less")
    if load_kw.end - load_kw.start < timedelta(days=SKIPPED_DAYS + 1):
        raise InputError(f"{path}: time: the first {SKIPPED_DAYS} days only teach; give more days")
    load_kw = load_kw.resample()
    return Backtest(f"Load in {path.name}", zone, load_kw, midnight_forecasts(load_kw, zone))


def midnight_forecasts(
    load_kw: Series, zone: tzinfo, skipped_days: int = SKIPPED_DAYS
) -> dict[str, Series]:
    slots = len(load_kw.values)
    clock = clock_slots(load_kw.start, slots, zone)
    midnights = np.flatnonzero(np.diff(clock // SLOTS_PER_DAY) > 0) + 1
    edges = [*midnights[midnights >= skipped_days * SLOTS_PER_DAY].tolist(), slots]
    default_kw = np.full(slots, np.nan)
    for first, end in pairwise(edges):
        if np.isfinite(load_kw.values[first:end]).any():
            now = load_kw.start + first * SLOT
            past_kw = load_kw.window(now - LOAD_SPAN, now)
            default_kw[first:end] = learned_load(
                learn_profiles(past_kw, zone, Forecasting().yearly_load_kwh, ahead=1),
                clock[first - RECENT_SLOTS : end],
                past_kw.values[-RECENT_SLOTS:],
            )
    forecasts = {
        "same_as_yesterday": same_as_yesterday(load_kw, load_kw.start, slots, zone),
        "similar_day": similar_day(load_kw, load_kw.start, slots, zone),
        "default": default_kw,
    }
    return {method: Series(load_kw.start, kw) for method, kw in forecasts.items()}
