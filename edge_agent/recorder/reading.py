"""Reads a record, from its own file or from a support bundle. Nothing in it is trusted."""

import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from edge_agent.recorder.format import FORMAT, SUFFIX, VERSION, Cycle, Header
from edge_agent.site.file import Site
from flex_support.documents import validate
from flex_support.errors import InputError

BUNDLE_FOLDER = "records/"
LIVE_NAME = f"live{SUFFIX}"

# Each is several times what an agent writes.
_MAX_FILE_BYTES = 8_000_000
_MAX_TEXT_BYTES = 64_000_000
_MAX_LINE_BYTES = 1_000_000
_MAX_LINES = 30_000
# JSON can spell half a character, on which the checks of the fields would fail.
_SURROGATE = re.compile(r"(?<=\\)u[dD][89a-fA-F][0-9a-fA-F]{2}")
_YEARS = range(1900, 9000)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class Record:
    source: str
    header: Header
    site: Site
    checkpoint: Mapping[str, object]
    """The controller's state before the first cycle."""
    cycles: list[Cycle]
    others: tuple[str, ...] = ()
    """The further records of its bundle."""


def read_record(path: Path, member: str | None = None) -> Record:
    """Of a bundle's records: the named one, else the live one, else the newest."""
    try:
        with path.open("rb") as file:
            if file.peek(2).startswith(b"PK"):
                return _from_bundle(file, str(path), member)
            if member:
                raise InputError(f"{path}: is no support bundle; leave out --member")
            return parse_record(read_packed(file, str(path)), str(path))
    except OSError as error:
        why = error.strerror or error
        raise InputError(f"{path}: cannot be read ({why}); check the path") from error


def read_packed(file: IO[bytes], source: str) -> bytes:
    if len(packed := file.read(_MAX_FILE_BYTES + 1)) > _MAX_FILE_BYTES:
        raise _too_large(source)
    return packed


def parse_record(packed: bytes, source: str, others: tuple[str, ...] = ()) -> Record:
    lines = lines_of(packed, source)
    header = _checked(TypeAdapter(Header), next(lines), source, 1)
    as_cycle, as_state = TypeAdapter(Cycle), TypeAdapter(dict[str, object])
    checkpoint, cycles = None, []
    for number, line in enumerate(lines, 2):
        if checkpoint is None:
            checkpoint = _checked(as_state, line.get("checkpoint"), source, number)
        elif "checkpoint" not in line:
            cycles.append(_checked(as_cycle, line.get("cycle"), source, number))
    if checkpoint is None or len(cycles) != header.cycles:
        raise damaged(source, f"it holds {len(cycles)} of its {header.cycles} cycles")
    times = [header.saved_at, *(each.time for each in header.faults), *(c.time for c in cycles)]
    if any(time.tzinfo is None or time.year not in _YEARS for time in times):
        raise damaged(source, "a time is out of range, or has no zone")
    site = validate(dict(header.site), Site, f"{source}: its site")
    return Record(source, header, site, checkpoint, cycles, others)


def lines_of(packed: bytes, source: str) -> Iterator[dict[str, Any]]:
    """The first is a header of a version that this release reads."""
    stream = io.BytesIO(packed)
    file = gzip.GzipFile(fileobj=stream) if packed.startswith(b"\x1f\x8b") else stream
    number = size = 0
    try:
        while (line := file.readline(_MAX_LINE_BYTES)) or not number:
            number, size = number + 1, size + len(line)
            if len(line) == _MAX_LINE_BYTES or size > _MAX_TEXT_BYTES or number > _MAX_LINES:
                raise _too_large(source)
            if number > 1 and line.isspace():
                continue
            content = _object_in(line)
            if number == 1:
                _check_format(content or {}, source)
            if content is None:
                raise damaged(source, f"line {number} is no JSON object")
            yield content
    except EOFError:
        raise damaged(source, "it is cut short") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise damaged(source, str(error)) from None


def damaged(source: str, how: str) -> InputError:
    return InputError(f"{source}: a damaged record ({how}); copy or save it again")


def _too_large(source: str) -> InputError:
    return InputError(f"{source}: larger than any flight record; check the path")


def _object_in(line: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(_SURROGATE.sub("ufffd", line.decode(errors="replace")))
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def _check_format(header: Mapping[str, object], source: str) -> None:
    given = header.get("version")
    if header.get("format") != FORMAT or type(given) is not int or given < 1:
        raise InputError(f"{source}: is neither a flight record nor a support bundle")
    if given > VERSION:
        raise InputError(
            f"{source}: a record of version {given}, and this release reads up to {VERSION}; "
            "upgrade flex-gateway"
        )


def _checked(adapter: TypeAdapter[_Entry], content: object, source: str, number: int) -> _Entry:
    try:
        return adapter.validate_python(content)
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f", {part}" for part in fault["loc"])
        raise damaged(source, f"line {number}{place}: {fault['msg'].lower()}"[:200]) from None


def _from_bundle(file: IO[bytes], source: str, member: str | None) -> Record:
    try:
        with zipfile.ZipFile(file) as archive:
            inside = (name for name in archive.namelist() if name.startswith(BUNDLE_FOLDER))
            names = [name.removeprefix(BUNDLE_FOLDER) for name in inside if name.endswith(SUFFIX)]
            if not names:
                raise InputError(
                    f"{source}: holds no flight record where a support bundle has them; unpack "
                    "the record, or make a new bundle"
                )
            # A bundle lists the live record first, and then the newest.
            name = (member or names[0]).removeprefix(BUNDLE_FOLDER)
            if name not in names:
                raise InputError(f"{source}: --member: name one of {', '.join(names)}")
            entry = archive.getinfo(BUNDLE_FOLDER + name)
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # zipfile unpacks any other kind without a bound.
                raise InputError(f"{source}: packed in another way than a bundle; unpack it first")
            with archive.open(entry) as stream:
                packed = read_packed(stream, source)
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(f"{source}: a damaged archive ({error}); copy it again") from None
    return parse_record(packed, f"{source}, {name}", tuple(each for each in names if each != name))
