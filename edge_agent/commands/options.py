"""Flags that several subcommands take."""

import argparse
from pathlib import Path
from zoneinfo import ZoneInfo

from flex_support.errors import InputError


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=Path("site.toml"),
        metavar="FILE",
        help="the site file (default: %(default)s)",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def given_zone(name: str | None, mend: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is unknown; {mend}") from None
