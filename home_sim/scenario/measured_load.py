"""A measured household, moved to the PV site's clock and season."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError
from home_sim.scenario.align import WEEK, align, season_shifts
from home_sim.scenario.data_folder import source_name
from home_sim.scenario.locate import household_offset_h, locate
from home_sim.scenario.measured_pv import PvSite

_MAX_HOUSEHOLD_KW = 4.0
"""As a mean: 35 MWh a year."""


@dataclass(frozen=True)
class Household:
    label: str
    load_kw: Series


def read_household(path: Path, site: PvSite) -> Household:
    columns = read_series_file(path)
    load, span = _load_column(columns, path), site.span
    # Load alone does not tell its hemisphere; most published data is northern.
    place = locate(columns["pv_kw"]) if "pv_kw" in columns else None
    is_southern = place is not None and place[0] < 0
    offset_h = household_offset_h(load) if place is None else round(place[1] / 15)
    clock_shift = span.utc_offset - timedelta(hours=offset_h)
    in_season = season_shifts(load.start, load.end, span, WEEK, is_southern != (site.latitude < 0))
    latest = (load.end - span.end - clock_shift) // WEEK * WEEK
    for shifts, remark in ((in_season, ""), ([latest], ", out of season")):
        if aligned := align([load], span, [shift + clock_shift for shift in shifts]):
            label = f"load {source_name(path)}{remark}{aligned.note}"
            return Household(label, span.series(np.maximum(aligned.columns[0], 0)))
    raise InputError(
        f"{path}: load_kw: too short or too many gaps; give {span.days} days with few gaps"
    )


def _load_column(columns: dict[str, Series], path: Path) -> Series:
    if "load_kw" not in columns:
        raise InputError(f"{path}: load_kw: no such column; add it")
    values = columns["load_kw"].values
    if not np.isfinite(values).any() or not 0 < np.nanmean(values) <= _MAX_HOUSEHOLD_KW:
        raise InputError(
            f"{path}: load_kw: not a household's, whose mean is above 0 and at most "
            f"{_MAX_HOUSEHOLD_KW:g} kW; check that it is in kW"
        )
    return columns["load_kw"]
