"""Read, plan and control a home until stopped."""

import argparse
import os

from edge_agent.commands.options import add_config
from edge_agent.service.memory import keep_small
from flex_support.cli import log_to_stderr, stop_on_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    keep_small()
    stop = stop_on_signals()
    from edge_agent.service.runtime import run_until
    from edge_agent.service.single_instance import exclusive
    from edge_agent.site.file import load_site

    log_to_stderr()
    site = load_site(arguments.config)
    with exclusive(site):
        if not run_until(stop, site, arguments.config.absolute()):
            # An orderly exit could wait for the hung thread, or pull the solver from under it.
            os._exit(1)
    return 0
