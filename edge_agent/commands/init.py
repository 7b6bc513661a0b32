"""Write a site file, from questions or from flags."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from edge_agent.commands.options import add_config
from flex_support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--device",
        action="append",
        default=[],
        metavar="ADDRESS[,KEY=VALUE...]",
        help="once for each address; with it, nothing is asked. KEY is a device's key in the "
        "site file, or roles (such as roles=inverter+battery)",
    )
    parser.add_argument("--fuse-a", metavar="A", help="the main fuse of each phase")
    parser.add_argument("--phases", metavar="N", help="of the grid connection (default: 3)")
    parser.add_argument("--id", metavar="NAME", help="the home's name (default: the host name)")
    parser.add_argument("--timezone", metavar="ZONE", help="default: this computer's")
    parser.add_argument("--lat", metavar="DEGREES", help="latitude, north positive")
    parser.add_argument("--lon", metavar="DEGREES", help="longitude, east positive")
    parser.add_argument("--feed-in-pct", metavar="N", help="the grid operator's cap on feed-in")
    parser.add_argument("--profiles-dir", type=Path, metavar="DIR", help="your own profiles")
    parser.add_argument("--control", action="store_true", help="do not start in read-only mode")
    parser.add_argument("--force", action="store_true", help="overwrite an existing file")


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.commissioning.paths import profiles_in, require_writable, write_file
    from edge_agent.commissioning.setup.interview import Given, interview
    from edge_agent.commissioning.setup.questions import Questions
    from edge_agent.commissioning.setup.site_text import site_text
    from edge_agent.site.file import Site
    from flex_support import toml_text
    from flex_support.documents import validate

    path: Path = arguments.config
    require_writable(path, force=arguments.force)
    if not arguments.device and not (sys.stdin and sys.stdin.isatty()):
        raise InputError("there is no terminal to ask on; give --device, --fuse-a, --lat and --lon")
    flags = vars(arguments) | {"devices": arguments.device}
    given = Given(**{field.name: flags[field.name] for field in fields(Given)})
    questions = Questions(interactive=not arguments.device)
    text = site_text(interview(questions, given, profiles_in(arguments.profiles_dir)))
    source = f"{path} was not written"
    validate(toml_text.parse(text, source), Site, source)
    write_file(path, text)
    print(f"\nWrote {path}. Next: edge-agent check --config {path}")
    if not arguments.control:
        print("The agent will only read. To let it control, set read_only = false in that file.")
    return 0
