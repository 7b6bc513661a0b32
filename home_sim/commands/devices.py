"""Serve one simulated home over Modbus in real time, and print a site file for it."""

import argparse
from pathlib import Path

from flex_support.errors import InputError

_HIGHEST_PORT = 65_534
# Spelt out, because importing the families would slow every --help. A test keeps them complete.
_INVERTERS = (
    "sunspec-inverter, fronius-gen24, solaredge, victron-gx, sungrow-sh, sma, "
    "kostal-plenticore, huawei-sun2000"
)
_METERS = "sunspec-meter, eastron-sdm630"
_WALLBOXES = "keba-p30, alfen-eve, heidelberg, abb-terra-ac, go-e"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="where to listen (default: %(default)s)"
    )
    parser.add_argument(
        "--port",
        type=int,
        default=0,
        help="the inverter's port; further devices take the next ones (default: free ports)",
    )
    _add_device_arguments(parser)
    parser.add_argument("--seed", type=int, default=1, help="picks the home (default: 1)")
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="use the measured series in DIR/pv, load and ev"
    )
    parser.add_argument("--mqtt", metavar="URL", help="the pool's broker, for the site file")
    parser.add_argument(
        "--site-file",
        type=Path,
        metavar="PATH",
        help="also write the site file here, with a weather forecast beside it",
    )


def _add_device_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--inverter",
        default="sunspec-inverter",
        metavar="FAMILY",
        help=f"{_INVERTERS} (default: %(default)s); a variant follows a colon: fronius-gen24:float;"
        " any FAMILY may also be the path of a profile that ends in .toml",
    )
    parser.add_argument(
        "--meter", metavar="FAMILY", help=f"{_METERS} (default: the inverter's own)"
    )
    parser.add_argument(
        "--wallbox",
        action="append",
        metavar="FAMILY",
        help=f"{_WALLBOXES}, or none; give it twice for two (default: alfen-eve)",
    )
    parser.add_argument("--no-battery", action="store_true", help="a PV-only inverter")
    parser.add_argument("--second-inverter", metavar="FAMILY", help="add a roof of 4 kWp")
    parser.add_argument(
        "--operator-contact", action="store_true", help="add an input for the grid operator"
    )
    parser.add_argument(
        "--transport",
        choices=("tcp", "rtu+tcp", "rtu"),
        default="tcp",
        help="rtu puts all devices on one serial pty (default: %(default)s)",
    )
    parser.add_argument("--faults", type=Path, metavar="FILE", help="a TOML list of faults")


def run(arguments: argparse.Namespace) -> int:
    from flex_support.cli import stop_on_signals
    from home_sim.live import live_home, run_in_real_time
    from home_sim.serving import serve_home
    from home_sim.setup import Setup

    _check(arguments)
    wallboxes = tuple(arguments.wallbox or Setup.wallboxes)
    setup = Setup(
        inverter=arguments.inverter,
        meter=arguments.meter,
        wallboxes=() if wallboxes == ("none",) else wallboxes,
        battery=not arguments.no_battery,
        second_inverter=arguments.second_inverter,
        operator_contact=arguments.operator_contact,
        transport=arguments.transport,
    )
    stop = stop_on_signals()
    home = live_home(arguments.seed, arguments.data)
    with serve_home(home, arguments.host, arguments.port, setup) as served:
        if arguments.faults:
            served.faults.inject_file(arguments.faults)
        if arguments.site_file:
            site = served.write_site_file(arguments.site_file, arguments.mqtt)
        else:
            site = served.site_file(arguments.mqtt)
        print(site, end="", flush=True)
        run_in_real_time(served, stop)
    return 0


def _check(arguments: argparse.Namespace) -> None:
    from flex_support.documents import validate
    from flex_support.mqtt import BrokerSettings

    if not 0 <= arguments.port <= _HIGHEST_PORT:
        raise InputError(f"--port: give 1 to {_HIGHEST_PORT}, or 0 for free ports")
    if arguments.seed < 0:
        raise InputError("--seed: give 0 or more")
    if arguments.mqtt is not None:
        validate({"url": arguments.mqtt}, BrokerSettings, "--mqtt")
