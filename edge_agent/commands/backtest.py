"""Measure how well load or PV would have been forecast for a recorded series."""

import argparse
import json
from pathlib import Path
from zoneinfo import ZoneInfo

from edge_agent.commands.options import add_json, given_zone
from flex_support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True)
    load = kinds.add_parser("load", help="household load, on all days after the first 28")
    load.add_argument("file", type=Path, metavar="FILE", help="a CSV file with time and load_kw")
    pv = kinds.add_parser("pv", help="PV output, on the last January, April, June and October")
    pv.add_argument("file", type=Path, metavar="FILE", help="a CSV file: time, pv_kw and weather")
    pv.add_argument("--lat", type=float, required=True, metavar="X", help="degrees north")
    pv.add_argument("--lon", type=float, required=True, metavar="Y", help="degrees east")
    for kind, default in ((load, "UTC"), (pv, "by the longitude")):
        kind.add_argument(
            "--timezone", metavar="ZONE", help=f"such as Europe/Berlin (default: {default})"
        )
        add_json(kind)
        kind.add_argument("--plot", type=Path, metavar="FILE", help="draw a .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.backtest.chart import draw_backtest
    from edge_agent.backtest.result import summarise
    from flex_support.charts import check_chart_path

    zone = given_zone(arguments.timezone, "write it like Europe/Berlin")
    if arguments.plot:
        check_chart_path(arguments.plot)
    if arguments.kind == "load":
        from edge_agent.backtest.load import backtest_load

        backtest = backtest_load(arguments.file, zone or ZoneInfo("UTC"))
    else:
        from edge_agent.backtest.pv import backtest_pv

        for flag, degrees, most in (("--lat", arguments.lat, 90), ("--lon", arguments.lon, 180)):
            if not abs(degrees) <= most:
                raise InputError(f"{flag}: {degrees:g} is no place; give -{most} to {most}")
        # These zones count westwards.
        zone = zone or ZoneInfo(f"Etc/GMT{-round(arguments.lon / 15):+d}")
        backtest = backtest_pv(arguments.file, arguments.lat, arguments.lon, zone)
    if not backtest.days:
        raise InputError(
            f"{arguments.file}: {arguments.kind}_kw: no test day has 20 known hours; "
            "give a longer series, or one with fewer gaps"
        )
    if arguments.plot:
        draw_backtest(backtest, arguments.plot)
    result = {"daily_rmse_kw": backtest.daily_rmse_kw, "test_days": len(backtest.days)}
    print(json.dumps(result) if arguments.json else summarise(backtest))
    return 0
