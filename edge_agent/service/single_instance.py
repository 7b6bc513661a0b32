"""Keeps two programs from steering one home."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager

from edge_agent.site.file import Site
from flex_support.errors import InputError


@contextmanager
def exclusive(site: Site) -> Iterator[None]:
    """Hold the site's devices for this process. The kernel frees the lock, even after a kill."""
    folder = site.home.state_dir
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Locking the folder itself writes nothing, so it works on a full or read-only disk.
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"{site.source}: home.state_dir: {folder} cannot be used ({error.strerror}); "
            "name a folder that this user may write to"
        ) from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{site.source}: an agent is already running for this site (it holds {folder}); "
                "stop it first, as a service with `sudo systemctl stop edge-agent`"
            ) from None
        yield
    finally:
        os.close(descriptor)
