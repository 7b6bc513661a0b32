"""A page's files and routes. Handlers are plain functions that know nothing of HTTP."""

import json
import logging
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from wsgiref.types import WSGIApplication

import bottle

from flex_support.errors import InputError
from flex_support.web import metrics

log = logging.getLogger(__name__)

_KIT = Path(__file__).with_name("static")
_JSON = "application/json"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class App:
    """Serves `folder`'s index.html at /, its other files at /static/, and the kit's at /kit/.

    `word` may put each reply of `get` and `post`, and each InputError, in the reader's language.
    """

    def __init__(self, folder: Path, word: Callable[[object], object] = lambda same: same) -> None:
        self._word = word
        self._bottle = bottle.Bottle()
        self._bottle.default_error_handler = _explain
        self.wsgi: WSGIApplication = self._bottle
        # Each file has its own route, so no path from a request ever reaches the disk.
        for prefix, files in (("kit", _KIT), ("static", folder)):
            for file in (each for each in files.iterdir() if each.suffix in _TYPES):
                path = "/" if file.name == "index.html" else f"/{prefix}/{file.name}"
                self._route("GET", path, partial(_file, file))

    def get(self, path: str, read: Callable[[], object]) -> None:
        """Replies with JSON. Times become ISO 8601."""
        self._route("GET", path, lambda: _json(self._word(read())))

    def post(self, path: str, change: Callable[[dict[str, object]], object]) -> None:
        """`change` gets the JSON object sent. Its InputError becomes a 400 with that text."""
        self._route("POST", path, lambda: _json(self._word(change(_body()))))

    def health(self, read: Callable[[], tuple[bool, Mapping[str, object]]]) -> None:
        """`read` says whether all is well (200, else 503), and gives the details."""

        def reply() -> object:
            is_well, details = read()
            return _json({"ok": is_well, **details}, 200 if is_well else 503)

        self._route("GET", "/health", reply)

    def metrics(self, read: Callable[[], Iterable[metrics.Metric]]) -> None:
        self._route("GET", "/metrics", lambda: _reply(metrics.render(read()), metrics.CONTENT_TYPE))

    def _route(self, method: str, path: str, reply: Callable[[], object]) -> None:
        def handle() -> object:
            try:
                return reply()
            except InputError as error:
                return _json({"error": str(self._word(error))}, 400)
            except Exception:
                log.exception("the page could not answer %s %s", method, path)
                return _json({"error": "an internal fault; the log has the details"}, 500)

        self._bottle.route(path, method, handle)


def accepted_languages() -> str:
    """The Accept-Language of the request that this thread is answering."""
    return str(bottle.request.environ.get("HTTP_ACCEPT_LANGUAGE", ""))


def _body() -> dict[str, object]:
    try:
        content = json.loads(bottle.request.body.read())
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError("send one JSON object")
    return content


def _file(file: Path) -> object:
    return _reply(file.read_text(encoding="utf-8"), f"{_TYPES[file.suffix]}; charset=utf-8")


def _json(content: object, status: int = 200) -> object:
    text = json.dumps(content, default=datetime.isoformat, allow_nan=False, separators=(",", ":"))
    return _reply(text, _JSON, status)


def _reply(text: str, content_type: str, status: int = 200) -> object:
    return bottle.HTTPResponse(text, status, {"Content-Type": content_type})


def _explain(error: bottle.HTTPError) -> str:
    bottle.response.content_type = _JSON
    return json.dumps({"error": error.status_line})
