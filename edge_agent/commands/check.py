"""Read every device of a site, and say what to mend."""

import argparse
import json
import logging
from contextlib import nullcontext

from edge_agent.commands.options import add_config, add_json
from flex_support.cli import stop_on_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--control-test",
        action="store_true",
        help="also step each device briefly and watch the meter, even in read-only mode",
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.commissioning.checks import findings as report
    from edge_agent.commissioning.checks.checkup import check_site
    from edge_agent.service.single_instance import exclusive
    from edge_agent.site.file import load_site
    from flex_support.clock import SystemClock

    site = load_site(arguments.config)
    # The findings say all that the devices would log.
    logging.getLogger("edge_agent").addHandler(logging.NullHandler())
    # A signal only ends the next wait, so that a second Ctrl-C cannot cut a release short.
    stop = stop_on_signals()

    def wait(seconds: float) -> None:
        if stop.wait(seconds):
            raise KeyboardInterrupt

    with exclusive(site) if arguments.control_test else nullcontext():
        findings = check_site(site, SystemClock(), wait, control_test=arguments.control_test)
    print(json.dumps(report.as_json(findings)) if arguments.json else report.as_text(findings))
    return 1 if report.has_fault(findings) else 0
