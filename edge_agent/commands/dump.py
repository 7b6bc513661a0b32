"""Capture a device's registers with serial numbers masked, or replay such a capture."""

import argparse
import json
import logging
from functools import partial
from pathlib import Path

from flex_support.errors import InputError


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
    add("--force", action="store_true", help="overwrite an existing file")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    logging.getLogger("edge_agent").addHandler(logging.NullHandler())
    return _replay(arguments) if arguments.replay else _capture(arguments)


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
    if arguments.json or not arguments.out:
        print(capture.as_text(), end="")
    tell(
        f"Captured {capture.device}, with readings of: {', '.join(capture.readings) or 'nothing'}."
    )
    if arguments.range and not arguments.mask:
        tell("A serial number that is not text cannot be recognised in --range; give it as --mask.")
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
