"""Hand every device back to its own logic, with its owner's settings."""

import argparse
import json
from contextlib import closing
from typing import TYPE_CHECKING

from edge_agent.commands.options import add_config, add_json
from flex_support.cli import log_to_stderr

if TYPE_CHECKING:
    from edge_agent.site.file import Site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.service.single_instance import exclusive
    from edge_agent.site.file import load_site

    log_to_stderr()
    site = load_site(arguments.config)
    with exclusive(site):
        released, failed = _release(site)
    if arguments.json:
        print(json.dumps({"released": released, "failed": failed}))
    else:
        lines = [f"{name}: handed back" for name in released]
        lines += [f"{name}: NOT handed back: {reason}" for name, reason in failed.items()]
        print("\n".join(lines) or "No device was under the gateway's control.")
    return 1 if failed else 0


def _release(site: "Site") -> tuple[list[str], dict[str, str]]:
    from edge_agent.devices.joined import open_plant
    from edge_agent.devices.modbus.owner_settings import still_held
    from flex_support.clock import SystemClock

    on_record = still_held(site.home.state_dir)
    if not on_record:
        return [], {}
    with closing(open_plant(site, SystemClock(), background=False)) as plant:
        held = set(plant.held)
        plant.release()
        released, health = held - set(plant.held), plant.health()
    failed = {}
    for name in sorted(on_record - released):
        if site.control.read_only:
            failed[name] = "control.read_only forbids it; switch that off for this command"
        elif name in held:
            failed[name] = health[name].problem or "it does not answer"
        else:
            failed[name] = (
                f"its record in {site.home.state_dir / 'devices'} is damaged or fits no device of "
                "the site file; check the device's settings, then remove the record"
            )
    return sorted(released), failed
