"""Coverage of the bands and gain from live readings: python -m benchmarks.band_coverage --help.

The real forecaster runs over recorded series, from a history filled in bulk.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.load_accuracy import zone_of
from edge_agent.forecast.correction import RECENT_SLOTS
from edge_agent.forecast.forecast import Forecast, Quantity
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.load_forecast import LOAD_SPAN, learn_profiles, learned_load
from edge_agent.forecast.persistence import clock_slots
from edge_agent.forecast.pv.forecaster import PvForecaster
from edge_agent.forecast.weather import DAY, as_forecast
from edge_agent.site.file import Site
from edge_agent.storage.history import History
from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT_HOURS, SLOTS_PER_DAY

LEVELS = (0.8, 0.95)
LEADS = {"0-1 h": (0, 4), "1-4 h": (4, 16), "4-12 h": (16, 48), "12-24 h": (48, 96)}
_WINDOWS = LEADS | {"0-24 h": (0, 96)}
_ROOF_KW = 10
_PLANTS = {
    "cn_hebei_pvod01": (38.183, 117.457, 20_000),
    "cn_hebei_pvod02": (38.057, 114.199, 17_000),
}


@dataclass
class Tally:
    hits: dict[tuple[str, str, str], list[Vector]] = field(
        default_factory=lambda: defaultdict(list)
    )
    squares: dict[tuple[str, str], list[Vector]] = field(default_factory=lambda: defaultdict(list))
    seconds: list[float] = field(default_factory=list)

    def add(self, forecast: Forecast, of: Quantity, actual_kw: Vector) -> None:
        kw = {"pv": forecast.pv_kw, "load": forecast.load_kw, "net": forecast.net_kw}[of]
        # Every band holds PV at night, which must not count.
        counts = np.isfinite(actual_kw) & ((forecast.clear_sky_kw > 0) | (of != "pv"))
        bands = [forecast.band(level, of) for level in LEVELS]
        inside = np.array([(low <= actual_kw) & (actual_kw <= high) for low, high in bands]).T
        for lead, (first, end) in _WINDOWS.items():
            self.hits[of, "power", lead].extend(inside[first:end][counts[first:end]])
            error_kwh = (kw - actual_kw)[first:end].sum() * SLOT_HOURS
            if np.isfinite(error_kwh) and counts[first:end].any():
                rank = forecast.energy_error(first, end, of).cdf(error_kwh)
                self.hits[of, "energy", lead].append(
                    np.where(abs(2 * rank - 1) <= LEVELS, 1.0, 0.0)
                )

    def add_gain(self, of: str, live_kw: Vector, plain_kw: Vector, actual_kw: Vector) -> None:
        squares = (np.array([live_kw, plain_kw]) - actual_kw).T ** 2
        for lead, (first, end) in LEADS.items():
            self.squares[of, lead].extend(squares[first:end])

    def coverage(self) -> dict[tuple[str, str, str], Vector]:
        return {key: np.mean(hits, axis=0) for key, hits in sorted(self.hits.items()) if hits}

    def gains(self) -> dict[tuple[str, str], float]:
        rmse = {key: np.sqrt(np.nanmean(each, axis=0)) for key, each in self.squares.items()}
        return {key: float(1 - live / plain) for key, (live, plain) in rmse.items()}


def make_site(folder: Path, zone: str, peak_kw: float, place: tuple[float, float]) -> Site:
    device = {"profile": "sunspec", "address": "tcp://127.0.0.1:5020"}
    home = {"id": "bench", "state_dir": folder, "timezone": zone}
    return Site.model_validate(
        {
            "home": home | {"latitude": place[0], "longitude": place[1]},
            "grid": {"import_kw": 20, "export_kw": 20},
            "meter": device,
            "inverter": [device | {"peak_kw": peak_kw}] if peak_kw else [],
        }
    )


def replay(
    site: Site, series: Mapping[str, Series], times: Iterator[datetime], tally: Tally
) -> None:
    """Trains the PV model every 56 days."""
    zone, trained = site.home.timezone, None
    with closing(History(site.home.state_dir / "history.sqlite")) as history:
        history.record_many(series)
        forecaster, plain = Forecaster(site, history), PvForecaster(site, history)
        for now in times:
            if site.inverters and (trained is None or now - trained >= 56 * DAY):
                trained = now
                forecaster.train(now - timedelta(hours=1))
            began = time.process_time()
            forecast = forecaster.forecast(now, SLOTS_PER_DAY)
            tally.seconds.append(time.process_time() - began)
            load_kw = series["load_kw"].window(now, now + DAY).values
            if site.inverters:
                pv_kw = series["pv_kw"].window(now, now + DAY).values
                tally.add(forecast, "pv", pv_kw)
                tally.add(forecast, "net", load_kw - pv_kw)
                tally.add_gain("pv", forecast.pv_kw, plain.predict(now, SLOTS_PER_DAY).kw, pv_kw)
                continue
            tally.add(forecast, "load", load_kw)
            past_kw = series["load_kw"].window(now - LOAD_SPAN, now)
            plain_kw = learned_load(
                learn_profiles(past_kw, zone, site.forecast.yearly_load_kwh, 3),
                clock_slots(now - DAY, RECENT_SLOTS + SLOTS_PER_DAY, zone),
                np.full(RECENT_SLOTS, np.nan),
            )
            tally.add_gain("load", forecast.load_kw, plain_kw, load_kw)


def issue_times(series: Series, skipped_days: int, every_hours: int) -> Iterator[datetime]:
    """On the hour, so that no half-hourly reading reaches into the future."""
    now = series.start.replace(minute=0) + skipped_days * DAY
    while now + DAY <= series.end:
        yield now
        now += timedelta(hours=every_hours)


def replay_load(path: Path, every_hours: int, tally: Tally) -> None:
    load_kw = read_series_file(path)["load_kw"].resample()
    with TemporaryDirectory() as folder:
        site = make_site(Path(folder), zone_of(path).key, 0, (0, 0))
        replay(site, {"load_kw": load_kw}, issue_times(load_kw, 28, every_hours), tally)


def replay_pv(data: Path, plant: str, every_hours: int, tally: Tally) -> None:
    """The plant as a roof, over the load of a house from another place and time."""
    latitude, longitude, rating_kw = _PLANTS[plant]
    columns = read_series_file(data / f"pv/{plant}.csv.gz")
    pv_kw = Series(columns["pv_kw"].start, columns["pv_kw"].values * _ROOF_KW / rating_kw)
    house = read_series_file(data / "load/de_hameln_sfh19.csv.gz")["load_kw"]
    load_kw = Series(house.start - timedelta(hours=7), house.values)
    series = {**as_forecast(columns), "pv_kw": pv_kw, "load_kw": load_kw}
    with TemporaryDirectory() as folder:
        site = make_site(Path(folder), "Asia/Shanghai", _ROOF_KW, (latitude, longitude))
        replay(site, series, issue_times(pv_kw, 60, every_hours), tally)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds load/ and pv/")
    parser.add_argument("part", choices=("load", "pv"))
    parser.add_argument("--every", type=int, default=15, metavar="HOURS", help="between forecasts")
    arguments, tally = parser.parse_args(), Tally()
    if arguments.part == "load":
        for path in sorted(arguments.data.glob("load/*.csv*")):
            replay_load(path, arguments.every, tally)
    else:
        for plant in _PLANTS:
            replay_pv(arguments.data, plant, arguments.every, tally)
    for key, (in_80, in_95) in tally.coverage().items():
        print(f"{' '.join(key):<22}80 % band {in_80:.1%}   95 % band {in_95:.1%}")
    for (of, lead), gain in tally.gains().items():
        print(f"{of} {lead}: live readings lower the RMSE by {gain:.1%}")
    milliseconds = 1000 * np.array(tally.seconds)
    print(f"{len(milliseconds)} forecasts, on average {milliseconds.mean():.1f} ms of CPU")


if __name__ == "__main__":
    main()
