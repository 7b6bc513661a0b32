"""Where `home-sim steer` finds a running simulator. It loads no NumPy, to keep steering quick."""

import fcntl
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_agent.service.local_socket import Handler, LocalServer, NoAgentError, ask
from flex_support.errors import InputError

_FOLDER = ".home-sim"


class NoSimulatorError(Exception):
    pass


@contextmanager
def listening(directory: Path, handlers: Mapping[str, Handler]) -> Iterator[None]:
    """One simulator at a time has a directory. The kernel frees it, even after a kill."""
    folder = directory / _FOLDER
    with ExitStack() as cleanup:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            cleanup.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            is_taken = isinstance(error, BlockingIOError)
            cause = "has a running simulator" if is_taken else f"cannot be used ({error.strerror})"
            raise InputError(f"--dir: {directory.absolute()} {cause}; give another") from None
        cleanup.callback(_remove, folder)
        cleanup.callback(LocalServer(folder, handlers).close)
        yield


def steer(directory: Path, home: str | None, event: Mapping[str, object] | None) -> dict[str, Any]:
    try:
        reply = ask(directory / _FOLDER, "steer", home=home, event=event)
    except NoAgentError:
        raise NoSimulatorError(
            f"no simulator answers in {directory.absolute()}; start `home-sim devices` or "
            "`home-sim homes` there, or give its folder with --dir"
        ) from None
    if "refused" in reply:
        raise InputError(reply["refused"])
    return reply


def _remove(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
