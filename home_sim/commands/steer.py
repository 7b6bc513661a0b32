"""Change a running simulator's car, load, sun, battery, contact or faults, or read its status."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from flex_support.errors import InputError

_OUTPUT_VERSION = 1
_MAX_SETTINGS, _MAX_SETTING_LENGTH = 50, 200
# Spelt out, because importing the events would slow every call. A test keeps them complete.
_EXAMPLES = """\
examples, in the words of a scenario file's events:
  home-sim steer status --json
  home-sim steer plug_in needs_kwh=20 wallbox=wallbox car.phases=1
  home-sim steer unplug
  home-sim steer load kw=6 phase=1
  home-sim steer sun kw=8
  home-sim steer sun pct=100
  home-sim steer battery soc_pct=90 model.charge_kw=1
  home-sim steer contact closed=true
  home-sim steer fault fault=silence device=meter for_s=600
  home-sim steer end_fault device=meter
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument(
        "kind", nargs="?", default="status", metavar="EVENT", help="see below (default: status)"
    )
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="the event's keys")
    parser.add_argument("--home", metavar="ID", help="a home's id or number (default: every home)")
    parser.add_argument(
        "--dir",
        type=Path,
        default=Path(),
        help="where the simulator was started, or its --dir (default: this folder)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from home_sim.steering_socket import NoSimulatorError, steer

    is_status = arguments.kind == "status"
    if is_status and arguments.settings:
        raise InputError("steer status: it takes no keys; pick a home with --home")
    event = None if is_status else _event_table(arguments.kind, arguments.settings)
    try:
        reply = steer(arguments.dir, arguments.home, event)
    except NoSimulatorError as error:
        print(f"home-sim: {error}", file=sys.stderr)
        if arguments.json:
            print(json.dumps({"version": _OUTPUT_VERSION, "running": False}))
        return 1
    as_json = {"version": _OUTPUT_VERSION, "running": True, **reply["json"]}
    print(json.dumps(as_json) if arguments.json else "\n".join(reply["lines"]))
    return 0


def _event_table(kind: str, settings: list[str]) -> dict[str, Any]:
    """A dotted key makes a table, as in TOML."""
    source = f"steer {kind[:40]}"
    if len(settings) > _MAX_SETTINGS or max(map(len, [kind, *settings])) > _MAX_SETTING_LENGTH:
        raise InputError(
            f"{source}: give at most {_MAX_SETTINGS} keys of {_MAX_SETTING_LENGTH} characters"
        )
    event: dict[str, Any] = {"kind": kind}
    for setting in settings:
        path, _, text = setting.partition("=")
        if not (path and text):
            raise InputError(f"{source}: {setting}: write KEY=VALUE without spaces, such as kw=6")
        if path == "kind":
            raise InputError(f"{source}: kind: remove the key; to name a fault, write fault={text}")
        *outer, key = path.split(".")
        table = event
        for name in outer:
            table = table.setdefault(name, {}) if isinstance(table, dict) else table
        if not isinstance(table, dict) or key in table:
            raise InputError(f"{source}: {path}: it stands twice, remove one")
        table[key] = _value(text)
    return event


def _value(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text
