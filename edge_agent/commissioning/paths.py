"""The files and folders that the installer's commands are given."""

import os
import shutil
from pathlib import Path

from edge_agent.devices.profiles.catalogue import Catalogue, profiles_with
from flex_support.errors import InputError
from flex_support.files import replace_file


def profiles_in(folder: Path | None) -> Catalogue:
    if folder is not None and not folder.is_dir():
        raise InputError(f"--profiles-dir: {folder} is no folder; check the path")
    return profiles_with(folder)


def require_writable(path: Path, *, force: bool) -> None:
    """Refuses before the installer has spent any time on the content."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a plain file; name a file")
        if path.exists() and not force:
            raise InputError(f"{path}: exists already; add --force to overwrite it")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; create it first")
    except OSError as error:
        raise _unwritable(path, error.strerror) from error
    if not os.access(path.parent, os.W_OK):
        raise _unwritable(path, "no permission")


def write_file(path: Path, text: str) -> None:
    """A file that is replaced keeps its owner and mode, which let the service read it."""
    try:
        old = path.stat() if path.exists() else None
        replace_file(path.resolve(), text.encode())
        if old:
            path.chmod(old.st_mode)
            if os.geteuid() == 0:
                shutil.chown(path, old.st_uid, old.st_gid)
    except (OSError, UnicodeError) as error:
        raise _unwritable(path, getattr(error, "strerror", "not UTF-8")) from error


def _unwritable(path: Path, reason: object) -> InputError:
    return InputError(f"{path}: cannot be written ({reason}); use sudo, or another path")
