"""One HTTP request for JSON, limited in size and time. No error shows the query or its key."""

import json
import socket
import threading
from collections.abc import Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import TypeVar
from urllib.parse import quote_plus, urlencode, urlsplit

from pydantic import BaseModel, ValidationError

from edge_agent.texts.text import Text
from flex_support.documents import explain
from flex_support.errors import InputError

# A year of hourly weather takes about 400 kB.
MAX_REPLY_BYTES = 2_000_000
TIME_LIMIT_S = 30.0
_LONGEST_RETRY_S = 24 * 3600.0
_HEADERS = {"Accept": "application/json", "User-Agent": "flex-gateway"}

ReplyT = TypeVar("ReplyT", bound=BaseModel)


class FeedError(InputError):
    """A source gave nothing usable."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


def get(url: str, query: Mapping[str, object], model: type[ReplyT], secret: str = "") -> ReplyT:
    status, retry_after, body = _exchange(url, query)
    if status != 200:
        reason = _reason(body)
        if secret:
            reason = reason.replace(secret, "***").replace(quote_plus(secret), "***")
        reason = "".join(each for each in reason[:200] if each.isprintable())
        meaning, detail = _meaning(status), reason and f" ({reason})"
        cause = Text("feed.http_status", url=url, status=status, meaning=meaning, detail=detail)
        raise FeedError(cause, _seconds(retry_after))
    try:
        return model.model_validate_json(body, strict=True)
    except ValidationError as error:
        if error.errors()[0]["type"] == "json_invalid":
            raise FeedError(Text("feed.not_json", url=url)) from None
        fault = explain(error, model)[:200]
        raise FeedError(Text("feed.unexpected", url=url, fault=fault)) from None


def _exchange(url: str, query: Mapping[str, object]) -> tuple[int, str, bytes]:
    """Redirects are not followed: only a host that the site file names gets to see the query."""
    from http.client import HTTPConnection, HTTPException, HTTPSConnection

    parts = urlsplit(url)
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    is_late = threading.Event()

    def hang_up(line: socket.socket) -> None:
        is_late.set()
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)

    try:
        with closing(kind(parts.netloc, timeout=TIME_LIMIT_S)) as connection:
            connection.connect()
            # The socket's own timeout starts anew with each byte of a trickle.
            timer = threading.Timer(TIME_LIMIT_S, hang_up, [connection.sock])
            timer.daemon = True
            timer.start()
            try:
                connection.request("GET", f"{parts.path or '/'}?{urlencode(query)}", None, _HEADERS)
                with connection.getresponse() as reply:
                    body = reply.read(MAX_REPLY_BYTES + 1)
            finally:
                timer.cancel()
    except (OSError, HTTPException) as error:
        if not (is_late.is_set() or isinstance(error, TimeoutError)):
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise FeedError(Text("feed.unreachable", url=url, cause=cause)) from None
        is_late.set()
    if is_late.is_set():
        raise FeedError(Text("feed.too_slow", url=url, limit_s=TIME_LIMIT_S))
    if len(body) > MAX_REPLY_BYTES:
        raise FeedError(Text("feed.too_long", url=url, limit=MAX_REPLY_BYTES))
    return reply.status, reply.getheader("Retry-After", ""), body


def _meaning(status: int) -> str:
    if 300 <= status < 400:
        return Text("feed.moved")
    keys = {404: "feed.not_found", 429: "feed.too_many_requests"}
    return Text(keys.get(status, "feed.server_error" if status >= 500 else "feed.refused"))


def _reason(body: bytes) -> str:
    try:
        return str(json.loads(body)["reason"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return ""


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date."""
    from email.utils import parsedate_to_datetime

    try:
        if retry_after.strip().isdecimal():
            return min(float(retry_after), _LONGEST_RETRY_S)
        wait = parsedate_to_datetime(retry_after) - datetime.now(UTC)
    except (ValueError, TypeError, OverflowError):
        return 0.0
    return min(max(wait.total_seconds(), 0.0), _LONGEST_RETRY_S)
