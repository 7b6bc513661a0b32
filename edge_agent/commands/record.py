"""Save the running agent's flight record, or print and replay one. Exits with 1 if it differs."""

import argparse
import json
from pathlib import Path

from edge_agent.commands.options import add_json
from flex_support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="RECORD",
        help="a record or a support bundle to print and replay; without one, a record is saved",
    )
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="the site file: the running agent's (default: site.toml), or one to replay under",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="save here, and not in the state folder with its daily budget",
    )
    parser.add_argument(
        "--member",
        metavar="NAME",
        help="which of a bundle's records (default: the live one, else the newest)",
    )
    parser.add_argument(
        "--every-cycle", action="store_true", help="print every cycle and write, not only changes"
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.file is None:
        if arguments.member or arguments.every_cycle:
            raise InputError("--member and --every-cycle are for printing; name the record")
        return _save(arguments.config or Path("site.toml"), arguments.out, arguments.json)
    if arguments.out:
        raise InputError("--out is for saving; leave it out, or name no record to print")
    return _replay(arguments)


def _save(site_path: Path, out: Path | None, as_json: bool) -> int:
    from edge_agent.service.local_socket import NoAgentError, ask
    from edge_agent.service.records import live_record
    from edge_agent.site.file import load_site

    site = load_site(site_path)
    try:
        if out:
            _write_new(out, live_record(site.home.state_dir))
        path = str(out.absolute()) if out else ask(site.home.state_dir, "save-record")["path"]
    except NoAgentError as error:
        if as_json:
            print(json.dumps({"path": None, "reason": str(error)}))
        else:
            print(f"{site.source}: {error}; saved records are in {site.home.state_dir / 'records'}")
        return 1
    print(json.dumps({"path": path}) if as_json else path)
    return 0


def _write_new(path: Path, content: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name another file with --out") from error


def _replay(arguments: argparse.Namespace) -> int:
    from edge_agent.recorder.reading import read_record
    from edge_agent.recorder.replay import replay
    from edge_agent.recorder.timeline import printable, summary, timeline
    from edge_agent.site.file import load_site

    other_site = load_site(arguments.config) if arguments.config else None
    try:
        record = read_record(arguments.file, arguments.member)
        result = replay(record, other_site)
    except InputError as error:
        raise InputError(printable(str(error))) from None
    if arguments.json:
        print(json.dumps(summary(record, result)))
    else:
        print(*timeline(record, result, arguments.every_cycle), sep="\n")
    return 1 if result.differing else 0
