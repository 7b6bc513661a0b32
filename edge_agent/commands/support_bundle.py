"""Write one archive for whoever helps with a fault, without secrets or the stored history."""

import argparse
import os
import sys
from pathlib import Path

from edge_agent.commands.options import add_config
from flex_support.errors import InputError

_NAME = "flex-gateway-support.zip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help=f"the archive (default: {_NAME}, here or else in a temporary folder)",
    )
    parser.add_argument(
        "--journal-from-stdin",
        action="store_true",
        help="take the log from standard input, for a user who may not read the journal",
    )
    parser.add_argument(
        "--no-records",
        action="store_true",
        help="leave out the flight records, which show the household second by second",
    )


def run(arguments: argparse.Namespace) -> int:
    import tempfile
    import zipfile

    from edge_agent.recorder.format import SUFFIX
    from edge_agent.support_bundle.contents import NO_JOURNAL, gather

    piped = arguments.journal_from_stdin
    journal = sys.stdin.buffer.read().decode(errors="replace") if piped else None
    files = gather(arguments.config, journal, not arguments.no_records)
    out = arguments.out
    try:
        if out is None:
            out = Path("." if os.access(".", os.W_OK) else tempfile.mkdtemp()) / _NAME
        if out.exists() and not zipfile.is_zipfile(out):
            raise InputError(f"{out}: exists and is no archive; name another file with --out")
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                raw = content.encode(errors="replace") if isinstance(content, str) else content
                archive.writestr(name, raw)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; name another file with --out") from error
    print(f"Wrote {out.absolute()}. Look through it before you send it.")
    if records := sum(name.endswith(SUFFIX) for name in files):
        print(
            f"Its flight records ({records}) show the home's power second by second, for 15"
            " minutes each. To leave them out, give --no-records."
        )
    if files["journal.txt"] == NO_JOURNAL:
        print(
            "It has no log. For one, run: sudo journalctl -u edge-agent -n 2000 |"
            " sudo edge-agent support-bundle --journal-from-stdin"
        )
    return 0
