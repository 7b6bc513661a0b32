"""The flags that `devices` and `homes` share: equipment, start, and where to listen."""

from __future__ import annotations

import argparse
import shlex
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flex_support.errors import InputError
from home_sim.commands.extra import require_sim_extra

if TYPE_CHECKING:
    from home_sim.live.start import Start
    from home_sim.physics import SimulatedHome
    from home_sim.setup import Setup

_HIGHEST_PORT = 65_534
# Spelt out, because importing the families would slow every --help. A test keeps them complete.
_INVERTERS = (
    "sunspec-inverter, fronius-gen24, solaredge, victron-gx, sungrow-sh, sma, "
    "kostal-plenticore, huawei-sun2000"
)
_METERS = "sunspec-meter, eastron-sdm630"
_WALLBOXES = "keba-p30, alfen-eve, heidelberg, abb-terra-ac, go-e"


def add_live_arguments(parser: argparse.ArgumentParser, port_help: str, dir_help: str) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="where the devices listen (default: %(default)s)"
    )
    parser.add_argument("--port", type=int, default=0, help=f"{port_help} (default: free ports)")
    parser.add_argument("--dir", type=Path, help=f"{dir_help} (default: this folder)")
    _add_start_arguments(parser)
    _add_device_arguments(parser)


def _add_start_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, help="picks the home (default: 1)")
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="use the measured series in DIR/pv, load and ev"
    )
    parser.add_argument(
        "--start",
        metavar="TIME",
        help="play the sun and load from this time on: 12:00 for today, or "
        "2026-06-21T12:00+02:00 (default: now)",
    )
    parser.add_argument(
        "--soc",
        type=float,
        default=50,
        metavar="PERCENT",
        help="the battery's state of charge at the start (default: %(default)s)",
    )
    parser.add_argument(
        "--no-car", action="store_true", help="no car comes until `home-sim steer plug_in`"
    )


def _add_device_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--setup",
        type=Path,
        metavar="FILE",
        help="take the equipment from the [setup] table of this TOML file; flags overrule it",
    )
    parser.add_argument(
        "--inverter",
        metavar="FAMILY",
        help=f"{_INVERTERS} (default: the first); a variant follows a colon: fronius-gen24:float;"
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
        help="rtu puts all devices on one serial pty (default: tcp)",
    )
    parser.add_argument("--faults", type=Path, metavar="FILE", help="a TOML list of faults")


def port_from(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.port <= _HIGHEST_PORT:
        raise InputError(f"--port: give 1 to {_HIGHEST_PORT}, or 0 for free ports")
    return int(arguments.port)


def start_from(arguments: argparse.Namespace) -> Start:
    from home_sim.live.start import Start
    from home_sim.moments import read_moment

    if arguments.seed < 0:
        raise InputError("--seed: give 0 or more")
    if not 0 <= arguments.soc <= 100:
        raise InputError("--soc: give 0 to 100")
    try:
        played = None if arguments.start is None else read_moment(arguments.start)
    except ValueError:
        raise InputError(
            "--start: give a time such as 12:00, or a date from 2002 to 2097 with a time and an "
            "offset from UTC, such as 2026-06-21T12:00+02:00"
        ) from None
    return Start(arguments.seed, arguments.data, played, arguments.soc, not arguments.no_car)


def setup_from(arguments: argparse.Namespace) -> Setup:
    from home_sim.setup import Setup

    boxes = arguments.wallbox
    flags: dict[str, Any] = {
        "inverter": arguments.inverter,
        "meter": arguments.meter,
        "wallboxes": () if boxes == ["none"] else boxes and tuple(boxes),
        "battery": False if arguments.no_battery else None,
        "second_inverter": arguments.second_inverter,
        "operator_contact": arguments.operator_contact or None,
        "transport": arguments.transport,
    }
    given = {key: flag for key, flag in flags.items() if flag is not None}
    return _read_setup(arguments.setup, given) if arguments.setup else Setup(**given)


def _read_setup(path: Path, flags: dict[str, Any]) -> Setup:
    require_sim_extra()
    from flex_support.documents import parse_toml
    from home_sim.bench.script import Script, naming
    from home_sim.live import live_home

    content = parse_toml(path)
    if "setup" not in content:
        raise InputError(f"{path}: setup: missing, put the keys under a line [setup]")
    # The scenario's own reader, so that both take the same keys and give the same messages.
    scenario = {key: content[key] for key in content.keys() & {"version", "setup"}}
    scenario |= {"start": datetime.now().astimezone(), "hours": 1}
    in_file = Script(scenario, str(path), path.parent).homes[0].setup
    with naming(f"{path}: setup, or a flag" if flags else f"{path}: setup"):
        setup = replace(in_file, **flags)
        # Only a trial shows a wrong family or dongle while the file's name is at hand.
        setup.install(live_home(1, None))
    return setup


def start_notes(arguments: argparse.Namespace, home: SimulatedHome, played: datetime) -> list[str]:
    notes, scenario = [], home.scenario
    if arguments.setup:
        notes.append(f"Equipment: the [setup] table of {arguments.setup}, and nothing else of it.")
    if arguments.start is not None:
        notes.append(
            f"Playing {played:%d %B %Y} from {played:%H:%M}. An agent keeps the real clock, so "
            f"the site lies at latitude {scenario.latitude:.0f}, longitude "
            f"{scenario.longitude:.0f}, where it is {home.now.astimezone(scenario.timezone):%H:%M}."
        )
    return notes


def steering_note(arguments: argparse.Namespace, *flags: str) -> str:
    place = ["--dir", str(arguments.dir.absolute())] if arguments.dir else []
    return f"Steer it with: home-sim steer load kw=6 {shlex.join([*flags, *place])}".rstrip()
