"""The site file without its secrets. It is rebuilt from what is known to be harmless."""

import difflib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from edge_agent.site.file import Site
from edge_agent.support_bundle.scrubbing import REMOVED, SECRET_KEY
from flex_support import toml_text
from flex_support.documents import known_keys
from flex_support.errors import InputError

Statement = tuple[str, dict[str, Any] | None]


class SiteCopy:
    """Works on any text: comments, unknown keys' values and unreadable lines are left out."""

    def __init__(self, text: str) -> None:
        self._known = known_keys(Site)
        self.secrets: set[str] = set()
        """The values that were taken out, to be looked for elsewhere."""
        self.state_dir = "state"
        self.text = "".join(f"{line}\n" for line in self._lines(text))

    def _lines(self, text: str) -> Iterator[str]:
        for source, content in _statements(text):
            if content is None:
                self.secrets.update(re.findall(r"""["']([^"']+)""", source))
                yield "# a line that is not valid TOML"
            elif source.lstrip().startswith("["):
                brackets = 2 if source.lstrip().startswith("[[") else 1
                yield "[" * brackets + ".".join(self._header(content)) + "]" * brackets
            else:
                yield "".join(self._pairs(content))

    def _header(self, content: object) -> Iterator[str]:
        while isinstance(content, dict) and content:
            [(key, content)] = content.items()
            yield self._key(key)

    def _pairs(self, table: Mapping[str, Any]) -> Iterator[str]:
        for key, value in table.items():
            yield f"{self._key(key)} = {self._value(key, value)}"

    def _key(self, key: str) -> str:
        """A misspelling is worth seeing, but other text may be a pasted secret."""
        is_close = difflib.get_close_matches(key.lower(), self._known, n=1, cutoff=0.8)
        return key if is_close and re.fullmatch(r"[A-Za-z_-]+", key) else "unknown_key"

    def _value(self, key: str, value: object) -> str:
        is_secret = key not in self._known or SECRET_KEY.search(key)
        if isinstance(value, list):
            return "[" + ", ".join(self._value(key, each) for each in value) + "]"
        if isinstance(value, dict) and not is_secret:
            return "{" + ", ".join(self._pairs(value)) + "}"
        if key in ("latitude", "longitude") and isinstance(value, int | float):
            if round(value, 1) != value:
                self.secrets.add(str(abs(value)))
            return f"{value:.0f}"
        if is_secret or key in ("latitude", "longitude"):
            self.secrets.add(str(value))
            return toml_text.quoted(REMOVED)
        if isinstance(value, str):
            if key == "state_dir":
                self.state_dir = value
            return toml_text.quoted(self._url(value) if key.endswith("url") else value)
        return json.dumps(value) if isinstance(value, bool) else str(value)

    def _url(self, url: str) -> str:
        """Scheme, host and port. A login stands before them, and a token may follow."""
        parts = re.fullmatch(r"([a-z]+://)(.*@)?([\w.-]+(?::\d+)?)([/?#][^@]*)?", url, re.DOTALL)
        if parts is None:
            self.secrets.add(url)
            return REMOVED
        scheme, login, host, rest = parts.groups("")
        self.secrets.update([login[:-1].partition(":")[2], *re.findall(r"[\w%-]{10,}", rest)])
        return scheme + (f"{REMOVED}@" if login else "") + host + (f"/{REMOVED}" if rest else "")


def _statements(text: str) -> Iterator[Statement]:
    """Each header, assignment or empty line with its content; None for a line that has none."""
    lines, start = text.split("\n"), 0
    while start < len(lines):
        may_go_on = re.search(r"""=\s*(\[|"{3}|'{3})""", lines[start])
        ends = range(start + 1, min(len(lines), start + (100 if may_go_on else 1)) + 1)
        attempts = ((end, _parsed("\n".join(lines[start:end]))) for end in ends)
        end, content = next((each for each in attempts if each[1] is not None), (start + 1, None))
        yield lines[start], content
        # Empty lines keep the numbers of the others, which error messages name.
        yield from [("", {})] * (end - start - 1)
        start = end


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return toml_text.parse(text, "")
    except InputError:
        return None
