"""Train the PV model on the home's history. The running agent does this every night."""

import argparse
import os
from contextlib import closing

from edge_agent.commands.options import add_config
from flex_support.cli import log_to_stderr
from flex_support.clock import SystemClock

_LOWEST_PRIORITY = 19


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    os.nice(_LOWEST_PRIORITY)
    from edge_agent.feeds.cache import store_weather_file
    from edge_agent.forecast.forecaster import Forecaster
    from edge_agent.site.file import load_site
    from edge_agent.storage.history import open_history

    log_to_stderr()
    site = load_site(arguments.config)
    with closing(open_history(site)) as history:
        forecaster = Forecaster(site, history)
        store_weather_file(site, history, SystemClock().now())
        forecaster.train(SystemClock().now())
    return 0
