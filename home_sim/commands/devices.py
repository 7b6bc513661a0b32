"""Serve one simulated home over Modbus in real time, and print a site file for it."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from flex_support.errors import InputError
from home_sim.commands import live_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    live_options.add_live_arguments(
        parser,
        port_help="the inverter's port; further devices take the next ones",
        dir_help="where `home-sim steer` finds this simulator",
    )
    parser.add_argument("--mqtt", metavar="URL", help="the pool's broker, for the site file")
    parser.add_argument(
        "--site-file",
        type=Path,
        metavar="PATH",
        help="also write the site file here, with a weather forecast beside it",
    )


def run(arguments: argparse.Namespace) -> int:
    from flex_support.cli import stop_on_signals
    from flex_support.documents import validate
    from flex_support.mqtt import BrokerSettings
    from home_sim.live.loop import RealTime, tell, tell_devices
    from home_sim.live.start import live_homes
    from home_sim.live.steering import steering_requests
    from home_sim.serving import serve_home
    from home_sim.steering_socket import listening

    port, start = live_options.port_from(arguments), live_options.start_from(arguments)
    if arguments.mqtt is not None:
        validate({"url": arguments.mqtt}, BrokerSettings, "--mqtt")
    setup = live_options.setup_from(arguments)
    stop = stop_on_signals()
    [home], played = live_homes(1, start)
    with ExitStack() as cleanup:
        served = cleanup.enter_context(serve_home(home, arguments.host, port, setup))
        if arguments.faults:
            served.faults.inject_file(arguments.faults)
        running = RealTime([served], played)
        try:
            cleanup.enter_context(listening(arguments.dir or Path(), steering_requests(running)))
            steering = live_options.steering_note(arguments)
        except InputError as error:
            # Without --dir, a second simulator in the folder, or a read-only one, is no fault.
            if arguments.dir:
                raise
            steering = f"This simulator CANNOT be steered. {error}."
        if arguments.site_file:
            site = served.write_site_file(arguments.site_file, arguments.mqtt)
        else:
            site = served.site_file(arguments.mqtt)
        print(site, end="", flush=True)
        tell_devices(served)
        for line in (*live_options.start_notes(arguments, home, played), steering, "Ctrl-C stops."):
            tell(line)
        running.run(stop)
    return 0
