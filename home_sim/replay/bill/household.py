"""A real household's cases, from its site file and the history in its state folder."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import datetime, time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edge_agent.forecast.weather import WEATHER_RANGES
from edge_agent.loads.car.wishes import next_local_time, routine_need
from edge_agent.site.file import Control, Operator, Site, load_site
from edge_agent.storage.history import History
from edge_agent.tariff.spot import SPOT
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOTS_PER_DAY
from flex_support.errors import InputError
from home_sim.replay.bill.case import Case
from home_sim.replay.bill.composites import season_name
from home_sim.scenario import CarStay, Scenario
from home_sim.scenario.span import DAY

ASSUMPTIONS_TEXT = (
    "The car is taken to come home at 18:00 before each departure of the routine, and to need the "
    "routine's energy. Several inverters count as one and only the first wallbox is played, "
    "without phase switching. Of the grid operator's limits only the lasting feed-in cap holds, "
    "and the battery has the lower of its two power limits both ways."
)
_ARRIVAL = time(18)
_LOOK_BACK = 400 * DAY
_MIN_KNOWN_SHARE = 0.95
_MIN_PAST = 2 * DAY


def household_cases(path: Path, days: int) -> tuple[list[list[Case]], list[str]]:
    """The latest well-measured days of each season that the history has."""
    original = load_site(path)
    site, recorded = _as_simulated(original), _read_history(original)
    needed = ["load_kw", *(["pv_kw"] if site.inverters else [])]
    needed += [SPOT] if site.tariff.spot else []
    latest = {
        _season(site, start + days * DAY / 2): start
        for start in _playable_starts(site, [recorded[name] for name in needed], days)
    }
    if not latest:
        without_spot = ", or replay a copy without [tariff.spot]" if site.tariff.spot else ""
        raise InputError(
            f"{path}: home.state_dir: the history has no {days + _MIN_PAST.days} days in a row "
            f"with {' and '.join(needed)}; add them with edge-agent import, "
            f"or give fewer --days{without_spot}"
        )
    groups, sources = [], []
    for season, start in sorted(latest.items(), key=lambda each: each[1]):
        end = start + days * DAY
        scenario = _scenario(site, recorded, start, end)
        spot = _filled(recorded[SPOT], start, end) if site.tariff.spot else None
        groups.append([Case(scenario, site, season, "own", days, spot, tells_wishes=False)])
        weather = "with" if _known(recorded["ghi_fc"], start, end) > 0 else "without"
        first = start.astimezone(site.home.timezone)
        sources.append(f"{season}: from {first:%d %B %Y}, {weather} weather forecasts")
    return groups, sources


def _season(site: Site, moment: datetime) -> str:
    return season_name(moment.month % 12 // 3, site.home.latitude)


def _read_history(site: Site) -> dict[str, Series]:
    """From a copy, since even opening the file would write beside it."""
    folder = site.home.state_dir
    with TemporaryDirectory() as copies:
        try:
            for name in ("history.sqlite", "history.sqlite-wal"):
                if (folder / name).exists():
                    shutil.copyfile(folder / name, Path(copies, name))
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be read ({error.strerror}); run this as the agent's user"
            ) from error
        with closing(History(Path(copies, "history.sqlite"))) as history:
            if (newest := history.newest("load_kw")) is None:
                raise InputError(
                    f"{site.source}: home.state_dir: {folder} holds no history of the load; "
                    "add one with edge-agent import"
                )
            names = ("load_kw", "pv_kw", SPOT, *WEATHER_RANGES)
            return {n: history.read(n, newest - _LOOK_BACK, newest + 3 * DAY) for n in names}


def _playable_starts(site: Site, needed: list[Series], days: int) -> Iterator[datetime]:
    start = needed[0].start
    while (start := next_local_time(start, time(0), site.home.timezone)) < needed[0].end:
        stretches = (start - _MIN_PAST, start), (start, start + days * DAY)
        if all(_known(each, *edges) >= _MIN_KNOWN_SHARE for each in needed for edges in stretches):
            yield start


def _known(series: Series, start: datetime, end: datetime) -> float:
    return float(np.isfinite(series.window(start, end).values).mean())


def _filled(series: Series, start: datetime, end: datetime) -> Series:
    """The physics needs every slot: a gap gets the day before, or else the slot before."""
    values = series.values.copy()
    first, last = ((edge - series.start) // series.step for edge in (start - _MIN_PAST, end + DAY))
    for slot in range(max(first, 0), min(last, len(values))):
        for earlier in (slot - SLOTS_PER_DAY, slot - 1):
            if np.isnan(values[slot]) and earlier >= 0:
                values[slot] = values[earlier]
    return Series(series.start, values)


def _scenario(
    site: Site, recorded: Mapping[str, Series], start: datetime, end: datetime
) -> Scenario:
    load_kw, battery = _filled(recorded["load_kw"], start, end), site.battery
    no_sun = Series(load_kw.start, np.zeros(len(load_kw.values)))
    return Scenario(
        name=site.home.id,
        label="the household's history",
        timezone=site.home.timezone,
        latitude=site.home.latitude,
        longitude=site.home.longitude,
        pv_peak_kw=sum(inverter.peak_kw for inverter in site.inverters),
        battery_kwh=battery.capacity_kwh if battery else 1.0,
        battery_kw=battery.power_kw if battery else 0.0,
        pv_kw=_filled(recorded["pv_kw"], start, end) if site.inverters else no_sun,
        load_kw=load_kw,
        weather={name.removesuffix("_fc"): recorded[name] for name in WEATHER_RANGES},
        car_stays=tuple(_routine_stays(site, start, end)),
        day=start,
    )


def _routine_stays(site: Site, start: datetime, end: datetime) -> Iterator[CarStay]:
    zone, away_from = site.home.timezone, start
    while site.wallboxes and (arrival := next_local_time(away_from, _ARRIVAL, zone)) < end:
        away_from, energy_kwh = routine_need(site.wallboxes[0], arrival, zone)
        if energy_kwh > 0:
            yield CarStay(arrival, away_from, energy_kwh / site.wallboxes[0].efficiency)


def _as_simulated(site: Site) -> Site:
    """Without what the physics lacks, and with the agent in charge."""
    inverters, battery = site.inverters, site.battery
    if len(inverters) > 1:
        roofs = [roof for each in inverters for roof in each.roofs]
        merged = {
            "peak_kw": sum(each.peak_kw for each in inverters),
            "ac_kw": None,
            "roofs": tuple(roofs) if all(each.roofs for each in inverters) else (),
        }
        inverters = (inverters[0].model_copy(update=merged),)
    if battery:
        power_kw = min(battery.power_kw, battery.discharge_kw or battery.power_kw)
        battery = battery.model_copy(update={"power_kw": power_kw, "discharge_kw": None})
    boxes = [box.model_copy(update={"phase_switching": False}) for box in site.wallboxes[:1]]
    return site.model_copy(
        update={
            "inverters": inverters,
            "battery": battery,
            "wallboxes": tuple(boxes),
            "meter": site.meter.model_copy(update={"delay_s": 0}),
            "operator": Operator(feed_in_pct=site.operator.feed_in_pct),
            "control": Control(),
            "mqtt": None,
            "pool": None,
        }
    )
