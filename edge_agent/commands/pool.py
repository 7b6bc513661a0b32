"""Leave or join the pool's trading, or keep a part of the battery from it."""

import argparse
import json

from edge_agent.commands.options import add_config, add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    part = parser.add_mutually_exclusive_group()
    for flag, value, meaning in (
        ("--opt-out", True, "offer nothing new; what is promised is kept"),
        ("--opt-in", False, "offer again"),
    ):
        part.add_argument(flag, dest="opt_out", action="store_const", const=value, help=meaning)
    parser.add_argument(
        "--reserve-pct", type=float, metavar="N", help="sell nothing below this state of charge"
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.pool.consent import Choice
    from edge_agent.service.local_socket import NoAgentError, ask
    from edge_agent.site.file import load_site
    from flex_support.documents import validate
    from flex_support.errors import InputError

    site = load_site(arguments.config)
    if arguments.opt_out is None and arguments.reserve_pct is None:
        raise InputError("give --opt-out, --opt-in or --reserve-pct; `status` shows what is set")
    fields = {"opt_out": arguments.opt_out, "reserve_pct": arguments.reserve_pct}
    choice = validate(fields, Choice, "the command line")
    try:
        reply = ask(site.home.state_dir, "pool", choice=choice.model_dump())
    except NoAgentError as error:
        raise InputError(f"{site.source}: {error}; start it first") from None
    if arguments.json:
        print(json.dumps({key: reply[key] for key in fields}))
    elif reply["opt_out"]:
        print("Nothing new is offered to the pool. What is promised is kept.")
    else:
        print(f"The home takes part, and keeps {reply['reserve_pct']:g} % of its battery back.")
    return 0
