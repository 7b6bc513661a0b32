"""Write the history as CSV: mean power in kW for each quarter hour."""

import argparse
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from edge_agent.commands.options import add_config
from flex_support.errors import InputError
from flex_support.files import replace_file

_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="start", metavar="TIME", help="such as 2026-06-01, in the site's time zone")
    add("--to", dest="end", metavar="TIME", help="the first day or time to leave out")
    add("--out", type=Path, metavar="FILE", help="where to write (default: standard output)")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.importing.exporting import history_as_csv
    from edge_agent.site.file import load_site
    from edge_agent.storage.history import open_history

    site = load_site(arguments.config)
    start = _time("--from", arguments.start, site.home.timezone) or _EARLIEST
    end = _time("--to", arguments.end, site.home.timezone)
    text = ""
    if (path := site.home.state_dir / "history.sqlite").exists():
        with closing(open_history(site)) as history:
            text = history_as_csv(history, start, end)
            if history.trouble and not text:
                raise InputError(history.trouble)
    if not text:
        raise InputError(f"{path}: no history for this time; check --config, --from and --to")
    if arguments.out is None:
        print(text, end="")
    else:
        _write(arguments.out, text)
    return 0


def _write(path: Path, text: str) -> None:
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            # Such as /dev/stdout, which must be written to and not replaced.
            path.write_text(text)
        else:
            replace_file(path, text.encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check --out") from error


def _time(flag: str, text: str | None, zone: ZoneInfo) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
        return max(time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC), _EARLIEST)
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag}: {text!r} is no time; write 2026-06-01 or 2026-06-01T12:00"
        ) from None
