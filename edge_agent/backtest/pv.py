"""Trains on a PV file without its test days, then forecasts each of those at its midnight."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.backtest.result import HOUR, Backtest
from edge_agent.forecast.persistence import same_as_yesterday
from edge_agent.forecast.pv.cleaning import clean_pv
from edge_agent.forecast.pv.methods import LOOK_BACK, predict_pv
from edge_agent.forecast.pv.model import ModelError, PvModel
from edge_agent.forecast.pv.roofs import Generator, PvSystem, default_roof
from edge_agent.forecast.pv.training import MIN_DAYS, known_shares, train_pv_model
from edge_agent.forecast.weather import DAY, SolarDays, Weather, as_forecast, solar_days
from edge_agent.site.file import Home
from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from flex_support.errors import InputError

_TEST_MONTHS = (1, 4, 6, 10)
_HEADROOM = 1.1
"""A file names no rating, and the test days may top the training days."""


class Recording(NamedTuple):
    name: str
    home: Home
    pv_kw: Series
    weather: Weather


def backtest_pv(path: Path, latitude: float, longitude: float, zone: ZoneInfo) -> Backtest:
    recording = read_recording(path, latitude, longitude, zone)
    days = days_to_test(recording)
    if not days:
        raise InputError(f"{path}: time: no day in January, April, June or October; add some")
    return backtest_days(recording, days)


def read_recording(path: Path, latitude: float, longitude: float, zone: ZoneInfo) -> Recording:
    columns = read_series_file(path)
    if (pv_kw := columns.get("pv_kw")) is None:
        raise InputError(f"{path}: pv_kw: no such column; begin with the header time,pv_kw")
    if pv_kw.step > HOUR:
        raise InputError(f"{path}: time: steps of {pv_kw.step} are too long; give hours or less")
    home = Home(id="backtest", timezone=zone, latitude=latitude, longitude=longitude)
    weather = {name: series.resample() for name, series in as_forecast(columns).items()}
    return Recording(str(path), home, pv_kw.resample(), weather)


def days_to_test(recording: Recording) -> list[date]:
    pv_kw, zone = recording.pv_kw, recording.home.timezone
    first, last = (each.astimezone(zone).date() for each in (pv_kw.start, pv_kw.end - SLOT))
    year = (last - back * DAY for back in reversed(range(365)))
    return [day for day in year if day >= first and day.month in _TEST_MONTHS]


def without_days(recording: Recording, days: Sequence[date]) -> Recording:
    kw = recording.pv_kw.values.copy()
    for day in days:
        kw[_slots_of(day, recording)] = np.nan
    return recording._replace(pv_kw=Series(recording.pv_kw.start, kw))


def training_data(recording: Recording) -> tuple[PvSystem, SolarDays, Series]:
    """The plant as the readings suggest it, their days, and the readings cleaned."""
    name, home, pv_kw, weather = recording
    output_kw = pv_kw.values[pv_kw.values > 0]
    if not len(output_kw):
        raise InputError(
            f"{name}: pv_kw: no output to learn from; give positive values, "
            "also outside January, April, June and October"
        )
    peak_kw = _HEADROOM * float(np.quantile(output_kw, 0.999))
    days = solar_days(weather, pv_kw.start, pv_kw.end, home)
    plant = PvSystem(home, (Generator((default_roof(peak_kw, home),), peak_kw),))
    return plant, days, clean_pv(pv_kw, None, days, peak_kw)


def backtest_days(recording: Recording, test_days: Sequence[date]) -> Backtest:
    name, home, pv_kw, weather = recording
    plant, days, training_kw = training_data(without_days(recording, test_days))
    can_train = len(known_shares(days, training_kw, plant.peak_kw)[1]) >= MIN_DAYS
    slots = len(pv_kw.values)
    forecasts = {
        "same_as_yesterday": Series(pv_kw.start, same_as_yesterday(pv_kw, pv_kw.start, slots, UTC))
    }
    for method in ("lstm", "default"):
        model: PvModel | None = None
        if can_train:
            try:
                model = train_pv_model(days, training_kw, plant.peak_kw, pv_kw.end, method).model
            except ModelError as error:
                raise InputError(f"{name}: pv_kw: no model was trained, as {error}") from error
        kw = np.full(slots, np.nan)
        for day in test_days:
            own = _slots_of(day, recording)
            now = pv_kw.start + own.start * SLOT
            past_kw = pv_kw.window(now - LOOK_BACK, now)
            kw[own] = predict_pv(plant, method, model, weather, past_kw, None, len(kw[own])).kw
        forecasts[method] = Series(pv_kw.start, kw)
    note = "" if can_train else " (too little weather to train, so lstm and default fall back)"
    return Backtest(f"PV in {Path(name).name}{note}", home.timezone, pv_kw, forecasts)


def _slots_of(day: date, recording: Recording) -> slice:
    edges = (datetime.combine(each, time(), recording.home.timezone) for each in (day, day + DAY))
    return slice(*(max((edge - recording.pv_kw.start) // SLOT, 0) for edge in edges))
