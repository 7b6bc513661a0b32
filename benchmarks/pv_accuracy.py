"""PV accuracy and training time on the reference plants: python -m benchmarks.pv_accuracy DIR."""

import argparse
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from edge_agent.backtest.pv import (
    Recording,
    backtest_days,
    days_to_test,
    read_recording,
    training_data,
    without_days,
)
from edge_agent.forecast.pv.training import train_pv_model
from edge_agent.forecast.weather import DAY

PLANTS = {
    "au_newcastle_pool": (-32.951, 151.715),
    "us_golden_serf_east": (39.742, -105.173),
    "uk_devon_wpd": (50.5, -4.0),
    "cn_hebei_pvod01": (38.183, 117.457),
    "cn_hebei_pvod02": (38.057, 114.199),
}
_VALIDATION_MONTHS = (2, 8, 11)


def read_plant(folder: Path, name: str) -> Recording:
    latitude, longitude = PLANTS[name]
    zone = ZoneInfo(f"Etc/GMT{-round(longitude / 15):+d}")
    return read_recording(folder / f"{name}.csv.gz", latitude, longitude, zone)


def last_days(recording: Recording, days: int) -> Recording:
    end = recording.pv_kw.end
    return recording._replace(pv_kw=recording.pv_kw.window(end - days * DAY, end))


def print_gains(recording: Recording, validate: bool) -> None:
    days = days_to_test(recording)
    if validate:
        recording = without_days(recording, days)
        year = (recording.pv_kw.end.date() - back * DAY for back in range(1, 365))
        days = [day for day in year if day.month in _VALIDATION_MONTHS]
    backtest = backtest_days(recording, days)
    rmse_kw = backtest.daily_rmse_kw
    gains = (
        f"{method} {kw:.4g} kW ({100 * (1 - kw / rmse_kw['same_as_yesterday']):.1f} %)"
        for method, kw in rmse_kw.items()
    )
    print(Path(recording.name).name, f"{len(backtest.days)} days", *gains, sep=", ", flush=True)


def print_training_time(recording: Recording) -> None:
    for span in (120, 365):
        plant, days, pv_kw = training_data(last_days(recording, span))
        for method in ("lstm", "default"):
            began = time.process_time()
            training = train_pv_model(days, pv_kw, plant.peak_kw, pv_kw.end, method)
            seconds, size = time.process_time() - began, len(training.file_content)
            print(f"{method} on {span} days: {seconds:.1f} s of CPU, {size / 1000:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of the PV files")
    parser.add_argument("--validate", action="store_true", help="for tuning: read no test day")
    parser.add_argument("--one-year", action="store_true", help="use only the last 365 days")
    parser.add_argument("--time", action="store_true", help="measure training instead")
    arguments = parser.parse_args()
    if arguments.time:
        print_training_time(read_plant(arguments.folder, "au_newcastle_pool"))
        return
    for name in PLANTS:
        recording = read_plant(arguments.folder, name)
        recording = last_days(recording, 365) if arguments.one_year else recording
        print_gains(recording, arguments.validate)


if __name__ == "__main__":
    main()
