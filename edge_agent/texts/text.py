"""A text is a key with values. Page and Home Assistant word it in their reader's language."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any, Self

ENGLISH = "en"
FOLDER = Path(__file__).parent


class Text(str):
    """As a string it is English, which is what logs and `--json` hold in every home.

    Joining or formatting it gives a plain string, so pass it as a value of another text instead.
    """

    key: str
    values: Mapping[str, object]

    def __new__(cls, key: str, /, **values: object) -> Self:
        text = super().__new__(cls, _Wording(ENGLISH).of(key, values))
        text.key, text.values = key, values
        return text

    def __getnewargs_ex__(self) -> tuple[tuple[str], Mapping[str, object]]:
        return (self.key,), self.values


def worded(content: Any, language: str) -> Any:
    """A text, or JSON values with texts anywhere in them, in that language."""
    match content:
        case Text():
            return _Wording(language).of(content.key, content.values)
        case Exception(args=(Text() as text,)):
            return worded(text, language)
        case dict():
            return {key: worded(each, language) for key, each in content.items()}
        case list() | tuple():
            return [worded(each, language) for each in content]
    return content


def text_of(error: object) -> str:
    """An error's message. Unlike `str`, this keeps the key of a text."""
    match error:
        case (Text() as text) | Exception(args=(Text() as text,)):
            return text
    return str(error)


def best_language(wanted: str) -> str:
    """The first that has a catalogue, of a list such as a browser's `de-AT,de;q=0.9,en;q=0.8`."""
    shipped = {path.stem for path in FOLDER.glob("*.toml")}
    tags = re.findall(r"(?:^|,)\s*([a-z]+)", wanted.lower())
    return next((tag for tag in tags if tag in shipped), ENGLISH)


@cache
def catalogue(language: str) -> dict[str, str]:
    """By `table.key`. English stands in for what a language lacks."""
    tables = tomllib.loads((FOLDER / f"{language}.toml").read_text(encoding="utf-8"))
    own = {f"{name}.{key}": text for name, table in tables.items() for key, text in table.items()}
    return own if language == ENGLISH else catalogue(ENGLISH) | own


class _Wording(Formatter):
    def __init__(self, language: str) -> None:
        self._language, self._texts = language, catalogue(language)

    def of(self, key: str, values: Mapping[str, object]) -> str:
        return self.vformat(self._texts[key], (), values)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, datetime):
            weekday = self._texts["format.weekdays"].split()[value.weekday()]
            format_spec = format_spec.replace("%a", weekday)
        text = format(worded(value, self._language), format_spec)
        return text.replace(".", self._texts["format.point"]) if isinstance(value, Real) else text
