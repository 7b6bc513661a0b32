"""TOML and JSON files as validated models, with errors that name the key and the mend."""

import difflib
import json
import re
from collections.abc import Iterator, Sequence
from datetime import time
from pathlib import Path
from typing import TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from flex_support import toml_text
from flex_support.errors import InputError
from flex_support.files import read_text
from flex_support.toml_words import spelt, wanted_kind

MAX_DOCUMENT_BYTES = 2_000_000
_MAX_FAULTS_SHOWN = 5
# Where a value may be of several kinds, pydantic ends each fault's location with one of them.
_ALTERNATIVE = re.compile(r"(constrained-)?(float|int|str|bool)|[a-z-]+\[.*\]")

ModelT = TypeVar("ModelT", bound=BaseModel)
_Location = tuple[int | str, ...]


class Section(BaseModel):
    """A part of a file that a person writes: a misspelt key is an error, not a default."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        # Most tables are only ever read as a part of their file, and need no validator each.
        defer_build=True,
    )


def load_toml(path: Path, model: type[ModelT]) -> ModelT:
    return validate(parse_toml(path), model, str(path))


def parse_toml(path: Path) -> dict[str, object]:
    return toml_text.parse(read_text(path, MAX_DOCUMENT_BYTES), str(path))


def load_json(path: Path, model: type[ModelT]) -> ModelT:
    try:
        content = json.loads(read_text(path, MAX_DOCUMENT_BYTES), object_pairs_hook=_unique_keys)
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply; check the brackets") from error
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}; mend it there") from error
    return validate(content, model, str(path), is_toml=False)


def validate(content: object, model: type[ModelT], source: str, *, is_toml: bool = True) -> ModelT:
    try:
        document = model.model_validate(content)
    except ValidationError as error:
        # Not chained: pydantic's own text quotes the input, which may hold a password.
        raise InputError(f"{source}: {explain(error, model, is_toml=is_toml)}") from None
    if misread := next(_misreadings(content, document, ()), None):
        raise InputError(f"{source}: {misread}")
    return document


def _misreadings(given: object, read: object, location: _Location) -> Iterator[str]:
    """What pydantic accepts, though the writer cannot have meant it."""
    if isinstance(given, dict) and isinstance(read, BaseModel):
        for name, field in type(read).model_fields.items():
            if (key := field.alias or name) in given:
                yield from _misreadings(given[key], getattr(read, name), (*location, key))
    elif isinstance(given, dict) and isinstance(read, dict):
        for key in given:
            yield from _misreadings(given[key], read.get(key), (*location, key))
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for index, pair in enumerate(zip(given, read, strict=False)):
            yield from _misreadings(*pair, (*location, index))
    elif mend := _misreading(given, read):
        yield _prefix(location) + mend


def _misreading(given: object, read: object) -> str | None:
    if isinstance(given, bool) and type(read) in (int, float):
        return f"should be a number, not {str(given).lower()}"
    if isinstance(given, int | float) and isinstance(read, time):
        return 'should be a time in quotes, such as "07:00"'
    # In double quotes, the \n of data\new has already become a line feed.
    if isinstance(read, Path) and re.search(r"^[A-Za-z]:/|[\\\x00-\x1f]", str(read)):
        return "looks like a Windows path; give a path on this machine, with / between folders"
    return None


def explain(error: ValidationError, model: type[BaseModel], *, is_toml: bool = False) -> str:
    # A misspelt key also shows up as a missing one; the misspelling is the more useful news.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    faults = [fault for fault in faults if not _follows_from_others(fault)]
    if is_toml:
        faults = _in_toml_words(faults)
    lines = [_explain_fault(fault, model) for fault in faults[:_MAX_FAULTS_SHOWN]]
    if len(faults) > len(lines):
        lines.append(f"and {len(faults) - len(lines)} more")
    return "; ".join(lines)


def _follows_from_others(fault: ErrorDetails) -> bool:
    """A list that is too short only without its faulty entries."""
    if fault["type"] != "too_short" or not isinstance(fault["input"], list):
        return False
    return len(fault["input"]) >= int(fault["ctx"]["min_length"])


def _in_toml_words(faults: Sequence[ErrorDetails]) -> list[ErrorDetails]:
    """The faults of a value that may be of several kinds become one."""
    worded: list[ErrorDetails] = []
    for fault in faults:
        location, kind = fault["loc"], wanted_kind(fault)
        if kind and location and _ALTERNATIVE.fullmatch(str(location[-1])):
            location = location[:-1]
        if kind is None:
            worded.append(fault)
        elif worded and worded[-1]["loc"] == location:
            worded[-1]["msg"] += f" or {kind}"
        else:
            worded.append({**fault, "loc": location, "msg": f"should be {kind}"})
    return worded


def _explain_fault(fault: ErrorDetails, model: type[BaseModel]) -> str:
    location = fault["loc"]
    prefix = _prefix(location)
    match fault["type"]:
        case "missing":
            return f"{prefix}missing, add it"
        case "extra_forbidden":
            return f"{prefix}unknown key, {_suggest(location, model)}"
        case "value_error":
            return prefix + _without_login(fault["msg"].removeprefix("Value error, "), fault)
        case "string_pattern_mismatch" if fault["ctx"]["pattern"].startswith("^[A-Za-z0-9]"):
            return f"{prefix}not a valid name, use a-z, A-Z, 0-9 and - without spaces or accents"
        case "zoneinfo_str":
            return f"{prefix}not a known time zone, write it like Europe/Berlin"
        case "model_type" if isinstance(fault["input"], list) and location:
            return f"{prefix}should be one table (in TOML, write [{location[-1]}] once)"
        case "model_type":
            return f"{prefix}should be a table of keys and values"
        case "tuple_type" | "list_type" if isinstance(fault["input"], dict):
            return f"{prefix}should be a list (in TOML, write [[{location[-1]}]])"
    return prefix + _demand(fault, prefix)


def _demand(fault: ErrorDetails, prefix: str) -> str:
    if fault["type"] == "too_short":
        return f"too few entries, give at least {fault['ctx']['min_length']}"
    if fault["type"] == "too_long":
        return f"too many entries, give at most {fault['ctx']['max_length']}"
    demand = fault["msg"].removeprefix("Input ").replace("valid tuple", "list")
    demand = demand.replace("valid dictionary", "table")
    given = spelt(fault["input"])
    is_secret = "@" in given or re.search("url|password|token|secret", prefix + given)
    return f"{demand[0].lower()}{demand[1:]}" + ("" if is_secret else f", not {given[:40]}")


def _prefix(location: _Location) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return f"{key.lstrip('.')}: " if key else ""


def _without_login(message: str, fault: ErrorDetails) -> str:
    """A validator may quote a URL, or the start of one, that was put under the wrong key."""
    if not isinstance(fault["input"], str) or "@" not in fault["input"]:
        return message
    login = repr(fault["input"].rpartition("@")[0].split("://", 1)[-1])[1:-1][:200]
    for length in range(len(login), login.find(":") + 1, -1):
        if ":" in login and login[:length] in message:
            return message.replace(login[:length], "***")
    return message


def _suggest(location: Sequence[int | str], model: type[BaseModel]) -> str:
    for part in location[:-1]:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if isinstance(part, str) and part in fields:
            model = next(_models_in(fields[part].annotation), model)
    known = [field.alias or name for name, field in model.model_fields.items()]
    close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"remove it or use one of {', '.join(known)}"


def known_keys(model: type[BaseModel]) -> set[str]:
    """Of the model and of all tables in it."""
    keys = set()
    for name, field in model.model_fields.items():
        keys.add(field.alias or name)
        keys.update(*map(known_keys, _models_in(field.annotation)))
    return keys


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    content: dict[str, object] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key '{key}' stands twice")
        content[key] = value
    return content
