"""A measured PV site. It sets the place, the clock and the weather for all homes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series, Vector
from flex_support.errors import InputError
from home_sim.scenario.align import align, season_shifts
from home_sim.scenario.data_folder import read_start, source_name
from home_sim.scenario.locate import locate
from home_sim.scenario.span import AHEAD_DAYS, DAY, HISTORY_DAYS, MIN_HISTORY_DAYS, Span

_WEATHER = ("ghi", "dhi", "dni", "direct", "temp_c", "rh")
_BEST_YIELD = 0.9
"""The share of its peak that a plant gives in its best hours."""
_MIN_WEATHER_SHARE = 0.7


@dataclass(frozen=True)
class PvSite:
    label: str
    latitude: float
    longitude: float
    span: Span
    roof_yield: Vector
    """Power as a share of the peak."""
    weather: Mapping[str, Series]


def weather_rank(path: Path) -> int:
    """Low is better: real forecasts, then observed weather, then none. Reads the header only."""
    try:
        head = read_start(path, 2048).lower()
    except InputError:
        return 3
    return 0 if "ghi_fc" in head else 1 if "ghi" in head else 2


def read_pv_site(path: Path, day: date | None, rng: np.random.Generator, days: int = 1) -> PvSite:
    columns = read_series_file(path)
    if "pv_kw" not in columns:
        raise InputError(f"{path}: pv_kw: no such column; add it")
    pv = columns["pv_kw"]
    place = locate(pv)
    if place is None:
        raise InputError(
            f"{path}: pv_kw: too few whole days follow the sun; give at least "
            f"{MIN_HISTORY_DAYS + AHEAD_DAYS + days + 3} days of PV power with times in UTC"
        )
    weather, weather_label = _weather(columns)
    # The Etc zones count hours west of Greenwich.
    timezone = ZoneInfo(f"Etc/GMT{-round(place[1] / 15):+d}")
    for span in _spans(pv, timezone, day, days, rng):
        shifts = season_shifts(pv.start, pv.end, span, DAY)
        if aligned := align([pv, *weather.values()], span, shifts):
            pv_kw, *weather_rows = aligned.columns
            peak_kw = np.nanquantile(pv.values[pv.values > 0], 0.999) / _BEST_YIELD
            return PvSite(
                f"PV {source_name(path)} ({weather_label}{aligned.note})",
                *place,
                span,
                np.clip(pv_kw / peak_kw, 0, 1),
                dict(zip(weather, map(span.series, weather_rows), strict=True)),
            )
    played = f"{day or 'a day to play'}" + (f", the {days - 1} days after it" if days > 1 else "")
    raise InputError(
        f"{path}: pv_kw: lacks {played} or the {MIN_HISTORY_DAYS} days before it, "
        "in any year; give a longer file or choose another day"
    )


def _weather(columns: Mapping[str, Series]) -> tuple[dict[str, Series], str]:
    # Observations are never mixed into a real forecast: they would give the day away.
    for suffix, label in (("_fc", "real forecasts"), ("", "observed weather as its forecast")):
        found = {
            name: series
            for name in _WEATHER
            if (series := columns.get(name + suffix))
            and np.isfinite(series.values).mean() >= _MIN_WEATHER_SHARE
        }
        if found:
            return found, label
    return {}, "no weather"


def _spans(
    pv: Series, timezone: ZoneInfo, day: date | None, days: int, rng: np.random.Generator
) -> Iterator[Span]:
    """Spans to try, the longer history first. A drawn day has its history just before it."""
    first = pv.start.astimezone(timezone).date() + DAY
    last = pv.end.astimezone(timezone).date() - (days + AHEAD_DAYS + 1) * DAY
    for history_days in (HISTORY_DAYS, MIN_HISTORY_DAYS):
        if day:
            yield Span(timezone, day, history_days, days)
            continue
        for offset in rng.permutation(np.arange(history_days, (last - first).days + 1)):
            yield Span(timezone, first + int(offset) * DAY, history_days, days)
