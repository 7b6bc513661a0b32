"""Prints docs/configuration.md from the models of the site file."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from edge_agent.site.address import DeviceAddress
from edge_agent.site.file import Site
from flex_support.toml_text import quoted

_HEADING = """\
# The site file

<!-- Generated: python -m edge_agent.reference.configuration > docs/configuration.md -->

`edge-agent init` writes `site.toml`, and [the installer's page](installer.md) walks through it.
The agent reads it when it starts. An unknown key is an error.

A *name* is 1 to 64 letters, digits, `_`, `.` or `-`, and starts with a letter or digit. A *time* is
local and in quotes, such as `"07:00"`. A *path* is relative to the site file.
[Addresses](profiles.md#addresses) and [profiles](devices.md) have their own pages.
"""
_TYPES = {
    bool: "true or false",
    int: "integer",
    float: "number",
    str: "text",
    SecretStr: "text",
    time: "time",
    Path: "path",
    ZoneInfo: "time zone",
    DeviceAddress: "address",
}
_LIMITS = {"gt": "above {}", "ge": "from {}", "lt": "to below {}", "le": "to {}"}
_LENGTHS = {"min_length": "at least {}", "max_length": "at most {}"}


@dataclass(frozen=True)
class Key:
    """A key or a table, with its type taken apart."""

    path: str
    field: FieldInfo
    kind: Any
    is_list: bool
    constraints: tuple[object, ...]

    @property
    def is_table(self) -> bool:
        return isinstance(self.kind, type) and issubclass(self.kind, BaseModel)

    @property
    def meaning(self) -> str:
        texts = [self.kind.__doc__ if self.is_table else None, self.field.description]
        return " ".join(" ".join(inspect.cleandoc(text).split()) for text in texts if text)


def keys_of(model: type[BaseModel], prefix: str = "") -> Iterator[Key]:
    for name, field in model.model_fields.items():
        kind: Any = field.annotation
        is_list, constraints = False, list(field.metadata)
        while (origin := get_origin(kind)) in (Annotated, Union, UnionType, tuple):
            if origin is Annotated:
                for extra in kind.__metadata__:
                    constraints += extra.metadata if isinstance(extra, FieldInfo) else [extra]
            is_list |= origin is tuple
            kind = next(each for each in get_args(kind) if each is not NoneType)
        yield Key(prefix + (field.alias or name), field, kind, is_list, tuple(constraints))


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[Key]:
    for key in keys_of(model, prefix):
        yield key
        if key.is_table:
            yield from all_keys(key.kind, f"{key.path}.")


def reference() -> str:
    lines = [_HEADING, *_rows(Site)]
    for table in (key for key in all_keys(Site) if key.is_table):
        header = f"[[{table.path}]]" if table.is_list else f"[{table.path}]"
        need = "Required." if table.field.is_required() else "Optional."
        need = "Any number." if table.is_list else need
        lines += ["", f"## `{header}`", "", f"{table.meaning} {need}", "", *_rows(table.kind)]
    return "\n".join(lines) + "\n"


def _rows(model: type[BaseModel]) -> Iterator[str]:
    yield "| Key | Type | Default | Limits | Meaning |"
    yield "|---|---|---|---|---|"
    for key in keys_of(model):
        if not key.is_table:
            cells = [f"`{key.path}`", _type(key), _default(key.field), _limits(key), key.meaning]
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _type(key: Key) -> str:
    kind = type(get_args(key.kind)[0]) if get_origin(key.kind) is Literal else key.kind
    is_name = any("A-Za-z0-9" in getattr(each, "pattern", "") for each in key.constraints)
    word = "name" if is_name else _TYPES[kind]
    return f"list of {word}" if key.is_list else word


def _limits(key: Key) -> str:
    if get_origin(key.kind) is Literal:
        return ", ".join(f"`{_toml(choice)}`" for choice in get_args(key.kind))

    def worded(forms: dict[str, str]) -> list[str]:
        return [
            form.format(f"{limit:,.10g}")
            for name, form in forms.items()
            for each in key.constraints
            if (limit := getattr(each, name, None)) is not None
        ]

    if lengths := worded(_LENGTHS):
        return " and ".join(lengths) + (" items" if key.is_list else " characters")
    return " ".join(worded(_LIMITS))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "**required**"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else f"`{_toml(default)}`"


def _toml(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value).removesuffix(".0")
        case tuple():
            return f"[{', '.join(map(_toml, value))}]"
        case time():
            return f'"{value:%H:%M}"'
    return quoted(str(value))


if __name__ == "__main__":
    print(reference(), end="")
