"""Change how the car is charged during this stay, or during the next if none is plugged in."""

import argparse
import json
import time
from contextlib import suppress
from typing import Any

from edge_agent.commands.options import add_config, add_json

_PLAN_WAIT_S = 15.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    modes = parser.add_mutually_exclusive_group(required=True)
    modes.add_argument("--by", metavar="TIME", help="have the energy by 07:00 or 2027-01-05T07:00")
    for mode, meaning in (
        ("now", "charge at full power"),
        ("solar", "charge from surplus PV only"),
        ("default", "go back to the weekly routine"),
    ):
        modes.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=meaning)
    parser.add_argument("--energy-kwh", type=float, metavar="N", help="for the whole stay")
    parser.add_argument("--wallbox", metavar="NAME", help="needed if there are two")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.loads.car.wishes import Wish, resolve
    from edge_agent.service.local_socket import NoAgentError, ask
    from edge_agent.site.file import load_site
    from edge_agent.status.text import describe_cars
    from flex_support.clock import SystemClock
    from flex_support.documents import validate
    from flex_support.errors import InputError

    site = load_site(arguments.config)
    fields = {key: getattr(arguments, key) for key in ("by", "energy_kwh", "wallbox")}
    wish = validate({"mode": arguments.mode or "by", **fields}, Wish, "the command line")
    wish = resolve(wish, site, SystemClock().now())
    try:
        ask(site.home.state_dir, "car", wish=wish.model_dump())
    except NoAgentError as error:
        raise InputError(f"{site.source}: {error}; start it first") from None
    status: dict[str, Any] = {}
    deadline_s = time.monotonic() + _PLAN_WAIT_S
    with suppress(NoAgentError):
        while time.monotonic() < deadline_s and not status.get("plan", {}).get("is_up_to_date"):
            time.sleep(site.control.cycle_s + 0.2)
            status = ask(site.home.state_dir, "status")
    if arguments.json:
        print(json.dumps({key: status.get(key) for key in ("cars", "plan")}))
    elif wish.wallbox in status.get("cars", {}):
        print(describe_cars(status))
    else:
        print("No car is plugged in. The wish waits a day for the next one.")
    return 0
