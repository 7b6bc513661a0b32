"""Run several simulated homes in real time, with their agents, an MQTT broker and a pool."""

from __future__ import annotations

import argparse
import json
import shlex
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flex_support.errors import InputError
from home_sim.commands import live_options
from home_sim.commands.extra import require_sim_extra

if TYPE_CHECKING:
    from home_sim.live.loop import RealTime
    from home_sim.live.pool import LivePool

_OUTPUT_VERSION = 1
_MAX_HOMES = 20
_PORTS_PER_HOME = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--count",
        type=int,
        default=3,
        metavar="N",
        help=f"how many homes, up to {_MAX_HOMES} (default: %(default)s)",
    )
    parser.add_argument(
        "--no-agents", action="store_true", help="write the site files, but start no agent"
    )
    parser.add_argument(
        "--json", action="store_true", help="print the files and addresses as one JSON object"
    )
    live_options.add_live_arguments(
        parser,
        port_help=f"the first inverter's port; each further home starts {_PORTS_PER_HOME} higher",
        dir_help="where the folder homes/ is made, and `home-sim steer` finds the homes",
    )


def run(arguments: argparse.Namespace) -> int:
    from flex_support.cli import stop_on_signals

    stop = stop_on_signals()
    require_sim_extra()
    from home_sim.live.loop import tell
    from home_sim.live.pool import LivePool
    from home_sim.live.steering import steering_requests
    from home_sim.site_file import caveats
    from home_sim.steering_socket import listening

    directory = arguments.dir or Path()
    # Closed in reverse, so that the agents hand back devices that still answer.
    with ExitStack() as cleanup:
        running = _serve(arguments, cleanup)
        cleanup.enter_context(listening(directory, steering_requests(running)))
        pool = LivePool(directory / "homes", cleanup)
        homes = list(running.homes.values())
        for served in homes:
            pool.install(served)
        first = homes[0]
        notes = live_options.start_notes(arguments, first.home, running.played)
        # The homes' clocks have stood still while their files were written.
        running.step((datetime.now(UTC) - first.home.now).total_seconds())
        labels = dict.fromkeys(f"Data: {each.home.scenario.label}" for each in homes)
        for line in (*labels, *caveats(first.endpoints), *notes):
            tell(line)
        cleanup.enter_context(running.in_background(on_end=stop.set))
        pool.start(not arguments.no_agents)
        if pool.wait_until_ready(stop):
            places = _places(running, pool)
            print(json.dumps(places) if arguments.json else _as_text(places), flush=True)
            tell(live_options.steering_note(arguments, "--home", "1"))
            tell("Ctrl-C stops.")
            pool.watch(stop)
        tell("Stopping. The agents hand their devices back first.")
    return int(pool.has_failed)


def _serve(arguments: argparse.Namespace, cleanup: ExitStack) -> RealTime:
    from home_sim.live.loop import RealTime
    from home_sim.live.start import live_homes
    from home_sim.serving import serve_home

    if not 1 <= arguments.count <= _MAX_HOMES:
        raise InputError(f"--count: give 1 to {_MAX_HOMES}")
    first_port, start = live_options.port_from(arguments), live_options.start_from(arguments)
    setup = live_options.setup_from(arguments)
    homes, played = live_homes(arguments.count, start)
    served = []
    for index, home in enumerate(homes):
        port = first_port and first_port + index * _PORTS_PER_HOME
        served.append(cleanup.enter_context(serve_home(home, arguments.host, port, setup)))
        if arguments.faults:
            served[-1].faults.inject_file(arguments.faults)
    return RealTime(served, played)


def _places(running: RealTime, pool: LivePool) -> dict[str, Any]:
    from home_sim.live.pool import page_url

    return {
        "version": _OUTPUT_VERSION,
        "pool": {"mqtt": pool.url, "login": str(pool.login), "page": pool.page},
        "homes": {
            site.home.id: {
                "site_file": str(path),
                "page": page_url(site.web.port),
                "devices": {
                    name: {"address": each.address, "unit": each.unit}
                    for name, each in running.homes[site.home.id].endpoints.items()
                },
            }
            for path, site in pool.sites.items()
        },
    }


def _as_text(places: dict[str, Any]) -> str:
    pool = places["pool"]
    lines = [
        f"pool    {pool['page']}  pool-broker status --login {shlex.quote(pool['login'])}",
        *(
            f"{name:7} {home['page']}  edge-agent status --config {shlex.quote(home['site_file'])}"
            for name, home in places["homes"].items()
        ),
        f"MQTT    {pool['mqtt']}",
    ]
    return "\n".join(lines)
