"""What the three commands have in common: dispatch, exit statuses, logging and signals."""

import argparse
import logging
import os
import queue
import signal
import sys
import threading
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Protocol

from flex_support.errors import InputError
from flex_support.logs import LEVELS, TRACE, JournalFormatter, RepeatFilter, stderr_is_journal

BAD_INPUT = 2
INTERRUPTED = 130


class Subcommand(Protocol):
    """A module whose docstring is its help. It imports heavy libraries inside `run`."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, arguments: argparse.Namespace) -> int: ...


def dispatch(
    program: str,
    description: str,
    subcommands: Mapping[str, Subcommand],
    argv: Sequence[str] | None,
) -> int:
    parser = argparse.ArgumentParser(prog=program, description=description)
    parser.add_argument("--version", action="version", version=version("flex-gateway"))
    choices = parser.add_subparsers(dest="subcommand", required=True, metavar="COMMAND")
    for name, module in subcommands.items():
        subparser = choices.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.add_argument(
            "--log-level",
            type=str.lower,
            choices=LEVELS,
            help="how much to log on standard error; trace adds every Modbus request and reply",
        )
    arguments = parser.parse_args(argv)
    if arguments.log_level:
        log_to_stderr(LEVELS[arguments.log_level])
    try:
        return subcommands[arguments.subcommand].run(arguments)
    except InputError as error:
        priority = "<3>" if stderr_is_journal() else ""
        print(f"{priority}{program}: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has left; the flush at exit must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def log_to_stderr(level: int = logging.INFO) -> None:
    """The first call counts, so `--log-level` overrules a command's own choice."""
    logging.addLevelName(TRACE, "TRACE")
    stamped = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler = logging.StreamHandler()
    handler.setFormatter(JournalFormatter() if stderr_is_journal() else stamped)
    handler.addFilter(RepeatFilter())
    logging.basicConfig(level=level, handlers=[handler])
    logging.getLogger("apscheduler").setLevel(logging.WARNING)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets."""
    stop = threading.Event()
    # A handler that set the event itself could wait for a lock that its own thread holds.
    received: queue.SimpleQueue[int] = queue.SimpleQueue()

    def await_signal() -> None:
        received.get()
        stop.set()

    threading.Thread(target=await_signal, name="signals", daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: received.put(number))
    return stop
