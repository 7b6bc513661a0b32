"""Pydantic's complaints about a value's type, in the words of someone who writes TOML."""

import json
from datetime import date, time

from pydantic_core import ErrorDetails

_KINDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "decimal": "a number",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list in [ ]",
    "list": "a list in [ ]",
    "set": "a list in [ ]",
    "frozen": "a list in [ ]",
    "dict": "a table of keys and values",
    "mapping": "a table of keys and values",
}
_WRONG_KIND = ("_type", "_parsing", "_from_float")


def wanted_kind(fault: ErrorDetails) -> str | None:
    """What should stand there, if the fault is that something of another kind does."""
    if not fault["type"].endswith(_WRONG_KIND):
        return None
    return _KINDS.get(fault["type"].partition("_")[0])


def spelt(value: object) -> str:
    match value:
        case dict():
            return "a table"
        case date() | time():
            return value.isoformat()
        case bool() | list():
            return json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    return repr(value)
