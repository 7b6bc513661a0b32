"""How commands talk to the running agent: one line of JSON each way over a Unix socket.

A request is {"version": 1, "command": NAME, ...}; a reply has "result" or "error".
"""

import json
import logging
import os
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from flex_support.errors import InputError

log = logging.getLogger(__name__)

Handler = Callable[[Mapping[str, Any]], Mapping[str, Any]]

_VERSION = 1
_NAME = "agent.sock"
_MAX_REQUEST_BYTES = 1 << 20
# Room for the largest flight record.
_MAX_REPLY_BYTES = 1 << 22
_REQUEST_WAIT_S = 2.0
_REPLY_WAIT_S = 10.0
_CREDENTIALS = struct.Struct("iII")


class NoAgentError(Exception):
    """No agent runs, or it does not answer."""


class LocalServer:
    """Handlers run on the server's thread. The caller holds the site's lock."""

    def __init__(self, state_dir: Path, handlers: Mapping[str, Handler]) -> None:
        self._path = state_dir / _NAME
        self._handlers = handlers
        self._listener = socket.socket(socket.AF_UNIX)
        with _addresses(state_dir) as (on_disk, in_memory):
            try:
                self._path.unlink(missing_ok=True)
                self._listener.bind(on_disk)
            except OSError:
                # A failing disk is just when someone asks for the status.
                self._listener.bind(in_memory)
        self._listener.listen()
        threading.Thread(target=self._serve, name="local socket", daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        with suppress(OSError):
            self._path.unlink()

    def _serve(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            with connection, suppress(OSError):
                connection.settimeout(_REQUEST_WAIT_S)
                request = _receive(connection, _MAX_REQUEST_BYTES)
                _send(connection, self._reply(request, _peer_user(connection)))

    def _reply(self, line: bytes, user: int) -> Mapping[str, Any]:
        if user not in (0, os.geteuid()):
            return {"error": "only the agent's own user may ask; use sudo"}
        try:
            request = json.loads(line)
            version, handler = request["version"], self._handlers.get(request["command"])
        except (ValueError, TypeError, KeyError, RecursionError):
            return {"error": "a request is a JSON object with a version and a command"}
        if version != _VERSION or handler is None:
            return {"error": "the running agent is of another version; restart it"}
        try:
            return {"result": handler(request)}
        except InputError as error:
            return {"error": str(error)}
        except Exception:
            log.exception("the %s request failed", request["command"])
            return {"error": "the agent failed to answer; see its log"}


def ask(state_dir: Path, command: str, **fields: object) -> dict[str, Any]:
    try:
        with _connection(state_dir) as connection:
            _send(connection, {"command": command, **fields})
            reply = json.loads(_receive(connection, _MAX_REPLY_BYTES))
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NoAgentError("no agent is running for this site") from None
    except PermissionError:
        raise InputError(f"{state_dir}: this user may not ask the agent; use sudo") from None
    except (OSError, ValueError):
        raise NoAgentError("the agent does not answer") from None
    if "error" in reply:
        raise InputError(f"{state_dir / _NAME}: {reply['error']}")
    return dict(reply["result"])


@contextmanager
def _connection(state_dir: Path) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_UNIX) as connection, _addresses(state_dir) as addresses:
        connection.settimeout(_REPLY_WAIT_S)
        on_disk, in_memory = addresses
        try:
            connection.connect(on_disk)
        except (FileNotFoundError, ConnectionRefusedError):
            connection.connect(in_memory)
        yield connection


@contextmanager
def _addresses(state_dir: Path) -> Iterator[tuple[str, str]]:
    """An address holds only 107 bytes, so the folder is named by its descriptor."""
    folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
    try:
        status = os.fstat(folder)
        yield f"/proc/self/fd/{folder}/{_NAME}", f"\0flex-gateway-{status.st_dev}-{status.st_ino}"
    finally:
        os.close(folder)


def _peer_user(connection: socket.socket) -> int:
    raw = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return int(_CREDENTIALS.unpack(raw)[1])


def _send(connection: socket.socket, message: Mapping[str, Any]) -> None:
    connection.sendall(json.dumps({"version": _VERSION, **message}).encode() + b"\n")


def _receive(connection: socket.socket, max_bytes: int) -> bytes:
    with connection.makefile("rb") as stream:
        return stream.readline(max_bytes)
