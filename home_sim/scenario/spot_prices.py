"""Day-ahead prices per kWh on a scenario's clock, and a label that says where they come from."""

import zlib
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError
from home_sim.scenario.align import WEEK, season_shifts
from home_sim.scenario.data_folder import csv_files, source_name, usable
from home_sim.scenario.model import Scenario
from home_sim.scenario.span import AHEAD_DAYS, DAY, Span
from home_sim.scenario.synthetic_sky import smooth_noise

_COLUMN = "price_eur_mwh"
_MARKET_ZONE = ZoneInfo("Europe/Berlin")
_PAST_DAYS = 7


def measured_spot(data_dir: Path, scenario: Scenario, days: int) -> tuple[Series, str]:
    """From the file and year nearest to the days played, by season, weekday and local time."""
    paths = csv_files(data_dir / "prices")
    if not paths:
        raise InputError(
            f"{data_dir / 'prices'}: no .csv or .csv.gz file; "
            f"put one with the columns time,{_COLUMN} here"
        )
    found = usable(paths, lambda path: _read_spot(path, scenario, days))
    _, spot, label = min(found, key=lambda each: each[0])
    return spot, label


def synthetic_spot(scenario: Scenario) -> tuple[Series, str]:
    """Dear in the morning and evening, and cheap when the sun was forecast to shine."""
    ghi = scenario.weather["ghi"]
    offset = scenario.day.astimezone(scenario.timezone).utcoffset() or timedelta()
    hour = (ghi.epoch_seconds() + offset.total_seconds()) / 3600 % 24
    usual = np.interp(hour, [0, 4, 8, 13, 19, 24], [0.08, 0.06, 0.13, 0.10, 0.16, 0.08])
    rng = np.random.default_rng(zlib.crc32(ghi.values.tobytes()))
    prices = usual - 0.00013 * ghi.values + 0.025 * smooth_noise(len(hour), 12, rng)
    return Series(ghi.start, prices), "synthetic prices"


def _read_spot(path: Path, scenario: Scenario, days: int) -> tuple[timedelta, Series, str]:
    columns = read_series_file(path)
    if _COLUMN not in columns:
        raise InputError(f"{path}: {_COLUMN}: no such column; add it")
    prices, played = columns[_COLUMN], scenario.day.astimezone(scenario.timezone).date()
    span = Span(scenario.timezone, played, _PAST_DAYS, days)
    for shift in season_shifts(prices.start, prices.end, span, WEEK, scenario.latitude < 0):
        start = Span(_MARKET_ZONE, played + shift, _PAST_DAYS).start
        values = prices.window(start, start + span.days * DAY, scenario.pv_kw.step).values
        if np.isfinite(values).all():
            return abs(shift), span.series(values / 1000), f"prices {source_name(path)}"
    raise InputError(
        f"{path}: {_COLUMN}: lacks the days from {_PAST_DAYS} before {played:%d %B} to "
        f"{days + AHEAD_DAYS} after it, in any year; give a whole year without gaps"
    )
