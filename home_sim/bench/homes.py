"""From a scenario's tables to a home's series and its site file."""

import tomllib
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import tomli_w

from edge_agent.forecast.solar import clear_sky_ghi, sun_position
from edge_agent.site.file import Site, load_site
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from flex_support.documents import validate
from flex_support.errors import InputError
from home_sim.bench.events import Prices
from home_sim.bench.script import HomeScript, HomeTable, Script, Table, naming
from home_sim.scenario import Scenario, synthetic_scenarios
from home_sim.scenario.synthetic import TIMEZONE
from home_sim.serving import ServedHome

# The site file must name brokers. The bench hands the messages over itself, and calls neither.
_HOME_BROKER, _POOL_BROKER = "mqtt://127.0.0.1:1", "mqtt://127.0.0.1:2"


def scenarios_of(script: Script) -> list[Scenario]:
    """Neighbours under one sky."""
    first, last = (each.astimezone(TIMEZONE).date() for each in (script.start, script.end))
    drawn = synthetic_scenarios(len(script.homes), script.seed, first, (last - first).days + 1)
    pairs = zip(drawn, script.homes, strict=True)
    return [_as_scripted(scenario, home.table, script.start) for scenario, home in pairs]


def write_site(served: ServedHome, home: HomeScript, script: Script, folder: Path) -> Site:
    """The generated site file with the scenario's changes, stored in `folder`."""
    tables = tomllib.loads(served.site_file())
    tables["mqtt"] = {"url": _HOME_BROKER}
    overlays = (site for each in script.homes for site in each.sites)
    if script.has_requests or any("pool" in site for site in overlays):
        tables["pool"] = {"url": _POOL_BROKER}
    tariffs = [site.get("tariff") for site in home.sites]
    has_spot = any(isinstance(tariff, dict) and "spot" in tariff for tariff in tariffs)
    if has_spot or any(isinstance(each.event, Prices) for each in script.events):
        tables["tariff"] = {"spot": {"source": "mqtt"}}
    source = f"{script.source}: site"
    with naming(source):
        for overlay in home.sites:
            _lay_over(tables, overlay)
    site = validate(tables, Site, source)
    if "state_dir" in site.home.model_fields_set:
        raise InputError(f"{source}: home.state_dir: the bench makes its own, remove the key")
    if site.home.profiles_dir:
        tables["home"]["profiles_dir"] = str(script.folder / site.home.profiles_dir)
    path = folder / "site.toml"
    try:
        path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    except TypeError as error:
        raise InputError(f"{source}: {error}; give only what TOML can hold") from error
    return load_site(path)


def _lay_over(tables: Table, changes: Table, place: str = "") -> None:
    """One table changes every entry of a list, and a list changes the devices in their order."""
    for key, change in changes.items():
        present = tables.get(key)
        if key in ("battery", "wallbox") and not place and present is None:
            raise InputError(f"{key}: this home has none; remove the table, or change [setup]")
        if key in ("inverter", "wallbox") and not place and isinstance(present, list):
            entries = change if isinstance(change, list) else [change] * len(present)
            if len(entries) > len(present) or not all(isinstance(e, dict) for e in entries):
                raise InputError(f"{key}: give a table for each of the {len(present)} in [setup]")
            for entry, own in zip(present, entries, strict=False):
                _lay_over(entry, own, key)
        elif isinstance(change, dict) and isinstance(present, dict | None):
            _lay_over(tables.setdefault(key, {}), change, key)
        else:
            tables[key] = change


def _as_scripted(scenario: Scenario, table: HomeTable, start: datetime) -> Scenario:
    grid = scenario.pv_kw
    peak_kw = table.pv_peak_kw or max(scenario.pv_peak_kw, table.sun_kw or 0)
    scenario = replace(
        scenario,
        pv_peak_kw=peak_kw,
        battery_kwh=table.battery_kwh or scenario.battery_kwh,
        battery_kw=table.battery_kw or scenario.battery_kw,
        pv_kw=Series(grid.start, grid.values * (peak_kw / scenario.pv_peak_kw)),
        car_stays=tuple(stay for stay in scenario.car_stays if stay.plug_out <= start),
    )
    if table.load_kw is not None:
        load_kw = Series(grid.start, np.full(len(grid.values), table.load_kw))
        scenario = replace(scenario, load_kw=load_kw)
    if table.sun_kw is not None:
        scenario = replace(scenario, pv_kw=_clear_days(scenario, table.sun_kw), weather={})
    return scenario


def _clear_days(scenario: Scenario, noon_kw: float) -> Series:
    """The sun of the first day played, on every day."""
    grid = scenario.pv_kw
    day = grid.window(scenario.day, scenario.day + timedelta(days=1))
    middles_s = day.epoch_seconds() + SLOT.total_seconds() / 2
    sun = clear_sky_ghi(sun_position(middles_s, scenario.latitude, scenario.longitude))
    days = len(grid.values) // SLOTS_PER_DAY
    return Series(grid.start, np.tile(noon_kw * sun / sun.max(), days))
