"""The bundle's flight records, scrubbed so that they still replay."""

import gzip
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from edge_agent.recorder.folder import RecordFolder
from edge_agent.recorder.format import as_line
from edge_agent.recorder.reading import BUNDLE_FOLDER, LIVE_NAME, lines_of, read_packed
from edge_agent.service.local_socket import NoAgentError
from edge_agent.service.records import live_record
from edge_agent.support_bundle.scrubbing import REMOVED, scrubbed
from flex_support.errors import InputError

_NEWEST_SAVED = 10
_FREE_TEXTS = ("text", "error", "profile", "variant")
# As a device's name these give nothing away, and the format has them as keys.
_USUAL_NAMES = ("battery", "grid", "inverter", "meter", "operator", "wallbox")


def gather_records(state_dir: Path, secrets: Collection[str]) -> dict[str, bytes]:
    """By name in the archive: the live one, then the newest. Those left out are listed."""
    sources: dict[str, Callable[[], bytes]] = {LIVE_NAME: partial(live_record, state_dir)}
    files, missing = {}, []
    try:
        saved = RecordFolder(state_dir).saved()[::-1]
        sources |= {path.name: partial(_read, path) for path in saved[:_NEWEST_SAVED]}
    except (OSError, ValueError) as error:
        missing.append(f"the saved records: {error}\n")
    for name, read in sources.items():
        try:
            lines = _scrubbed_lines(lines_of(read(), name), secrets)
            files[BUNDLE_FOLDER + name] = gzip.compress(b"".join(lines), 6, mtime=0)
        except (NoAgentError, InputError, OSError, ValueError, RecursionError) as error:
            missing.append(f"{name}: {error}\n")
    if missing:
        files[f"{BUNDLE_FOLDER}missing.txt"] = scrubbed("".join(missing), secrets).encode()
    return files


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        return read_packed(file, path.name)


def _scrubbed_lines(lines: Iterator[dict[str, Any]], secrets: Collection[str]) -> Iterator[bytes]:
    """Only free text and the devices' names can hold a secret. A name must stay unique."""
    clean = cache(partial(scrubbed, secrets=secrets))
    header = next(lines)
    telling = [
        name
        for name in _names_in(header.get("site"))
        if clean(name) != name and name not in _USUAL_NAMES
    ]
    stand_ins = {name: f"{REMOVED}-{number}" for number, name in enumerate(telling, 1)}

    @cache
    def renamed(path: str) -> str:
        return "/".join(stand_ins.get(part, part) for part in path.split("/"))

    def copied(content: object, is_free: bool) -> object:
        if isinstance(content, dict):
            return {
                renamed(key): copied(each, is_free or key == "problems" or _is_text(key, each))
                for key, each in content.items()
            }
        if isinstance(content, list):
            return [copied(each, is_free) for each in content]
        if isinstance(content, str):
            return clean(content) if is_free else stand_ins.get(content, content)
        return content

    yield as_line(copied(header, False))
    yield from (as_line(copied(line, False)) for line in lines)


def _is_text(key: str, value: object) -> bool:
    return key in _FREE_TEXTS and isinstance(value, str)


def _names_in(content: object) -> Iterator[str]:
    if isinstance(content, dict):
        if isinstance(name := content.get("name"), str):
            yield name
        content = list(content.values())
    if isinstance(content, list):
        for each in content:
            yield from _names_in(each)
