"""Capture a device's registers with serial numbers masked, or replay or serve a capture."""

import argparse
import json
import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from flex_support.cli import stop_on_signals
from flex_support.errors import InputError

if TYPE_CHECKING:
    from edge_agent.commissioning.capture.file import Capture
    from edge_agent.devices.profiles.profile import Profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument(
        "device", nargs="?", metavar="DEVICE", help="ADDRESS[,unit=N][,profile=NAME][,variant=NAME]"
    )
    job.add_argument("--replay", type=Path, metavar="FILE", help="decode a capture and compare")
    add = parser.add_argument
    add_list = partial(add, action="append", default=[])
    add("--out", type=Path, metavar="FILE", help="default: standard output")
    add_list("--range", metavar="[input:]FIRST-LAST", help="more registers to capture, zero-based")
    add_list("--mask", metavar="TEXT", help="a serial number to hide")
    add("--profile", metavar="NAME", help="replay with this profile")
    add("--profiles-dir", type=Path, metavar="DIR", help="your own profiles")
    add("--points", action="store_true", help="print each point's address, words and value")
    add("--serve", type=int, metavar="PORT", help="serve the capture until Ctrl-C; 0: a free port")
    add("--host", help="where --serve listens (default: 127.0.0.1)")
    add("--force", action="store_true", help="overwrite an existing file")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    logging.getLogger("edge_agent").addHandler(logging.NullHandler())
    if arguments.serve is not None:
        return _serve(arguments)
    if arguments.host is not None:
        raise InputError("--host is for --serve; add --serve PORT, or leave it out")
    if not arguments.replay:
        return _capture(arguments)
    return _replay_points(arguments) if arguments.points else _replay(arguments)


def _capture(arguments: argparse.Namespace) -> int:
    from edge_agent.commissioning.capture.dumping import dump
    from edge_agent.commissioning.paths import profiles_in, require_writable, write_file
    from edge_agent.commissioning.setup.questions import tell

    if arguments.profile:
        raise InputError("--profile is for --replay; write ,profile=NAME after the address")
    if arguments.out:
        require_writable(arguments.out, force=arguments.force)
    profiles = profiles_in(arguments.profiles_dir)
    capture = dump(arguments.device, arguments.range, arguments.mask, profiles)
    if arguments.out:
        write_file(arguments.out, capture.as_text())
    if arguments.points:
        if capture.profile is None:
            raise InputError("--points: no profile knows it; write ,profile=NAME after the address")
        _print_points(capture, capture.profile, profiles[capture.profile], as_json=arguments.json)
    elif arguments.json or not arguments.out:
        print(capture.as_text(), end="")
    tell(
        f"Captured {capture.device}, with readings of: {', '.join(capture.readings) or 'nothing'}."
    )
    if arguments.range and not arguments.mask:
        tell("A serial number that is not text cannot be recognised in --range; give it as --mask.")
    return 0


def _replay_points(arguments: argparse.Namespace) -> int:
    from edge_agent.commissioning.capture.dumping import profile_for
    from edge_agent.commissioning.capture.file import Capture
    from edge_agent.commissioning.paths import profiles_in
    from flex_support.documents import load_json

    capture, profiles = load_json(arguments.replay, Capture), profiles_in(arguments.profiles_dir)
    name, profile = profile_for(capture, arguments.replay, profiles, arguments.profile)
    _print_points(capture, name, profile, as_json=arguments.json)
    return 0


def _print_points(capture: "Capture", name: str, profile: "Profile", *, as_json: bool) -> None:
    from edge_agent.commissioning.capture.points import lines_of, point_table

    table = point_table(capture, profile)
    if as_json:
        points = [row._asdict() for row in table.points]
        print(json.dumps({"profile": name, "points": points, "values": table.values}))
    else:
        print("\n".join(lines_of(table)))


def _serve(arguments: argparse.Namespace) -> int:
    stop = stop_on_signals()
    from edge_agent.commissioning.capture.file import Capture
    from edge_agent.commissioning.capture.register_server import LOOPBACK
    from edge_agent.commissioning.setup.questions import tell
    from flex_support.documents import load_json

    if not arguments.replay or arguments.points:
        raise InputError("--serve: give it with --replay FILE, and without --points")
    if not 0 <= arguments.serve <= 0xFFFF:
        raise InputError("--serve: give a port from 1 to 65535, or 0 for a free one")
    capture = load_json(arguments.replay, Capture)
    units = [] if capture.unit_id is None else [capture.unit_id, *capture.other_units]
    with capture.served(arguments.host or LOOPBACK, arguments.serve) as address:
        shown = json.dumps({"address": address, "units": units}) if arguments.json else address
        print(shown, flush=True)
        where = f"unit {', '.join(map(str, units))}" if units else "every unit"
        tell(f"Serving {capture.device} at {where}. Writes are refused. Ctrl-C stops.")
        stop.wait()
    return 0


def _replay(arguments: argparse.Namespace) -> int:
    from edge_agent.commissioning.capture.dumping import replay
    from edge_agent.commissioning.paths import profiles_in

    result = replay(arguments.replay, profiles_in(arguments.profiles_dir), arguments.profile)
    if arguments.json:
        print(json.dumps({"ok": not result.differences, **result._asdict()}))
    else:
        for role, fields in result.readings.items():
            print(f"{role}: {json.dumps(fields)}")
        agreement = f"All {result.compared} recorded values agree."
        nothing = "The capture records no readings; compare these with the device's display."
        print("\n".join(result.differences) or (agreement if result.compared else nothing))
    return 1 if result.differences else 0
