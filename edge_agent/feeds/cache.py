"""Puts what the feeds deliver into the history."""

import logging
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from edge_agent.feeds.weather_file import read_weather_file
from edge_agent.site.file import Site
from edge_agent.storage.history import History
from edge_agent.tariff.spot import SPOT
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, slot_start
from flex_support.errors import InputError

log = logging.getLogger(__name__)


def store(history: History, delivered: Mapping[str, Series], now: datetime) -> bool:
    """True if anything was new.

    Past weather only fills gaps, since errors are learned from forecasts as they were issued.
    """
    news = {}
    for name, series in delivered.items():
        slots = series.resample(SLOT)
        old = history.read(name, slots.start, slots.end).values
        is_new = np.isfinite(slots.values) & (slots.values != old)
        if name != SPOT:
            is_new &= np.isnan(old) | (slots.epoch_seconds() >= slot_start(now).timestamp())
        if is_new.any():
            news[name] = Series(slots.start, np.where(is_new, slots.values, np.nan))
    if news:
        history.record_when_possible(news)
    return bool(news)


def store_weather_file(site: Site, history: History, now: datetime) -> None:
    """For commands that run without the agent. It asks no service."""
    if site.weather.file:
        try:
            store(history, read_weather_file(site.weather.file), now)
        except InputError as error:
            log.warning("weather not updated: %s", error)
