"""Takes what points to one home out of captured registers."""

import re
import struct
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby

from edge_agent.devices.profiles.layout import FoundModel
from edge_agent.devices.profiles.sunspec_models import HEADER_REGISTERS

_NETWORK_MODELS = range(10, 20)
_SERIAL_OFFSETS = {1: range(48, 64)}
_IDENTIFYING_TEXT = (
    rb"(?<![\d.])(?:\d{1,3}\.){3}\d{1,3}",
    rb"(?:[0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}",
    rb"(?:[0-9A-Fa-f]{0,4}:){3,7}[0-9A-Fa-f]{1,4}",
    # What looks like a serial number: eight or more letters and digits, five of them digits.
    rb"(?=(?:[A-Za-z-]*\d){5})[A-Za-z0-9-]{8,}",
)
_SHORTEST_SECRET_BYTES = 4


def sunspec_secrets(models: Iterable[FoundModel]) -> Iterator[range]:
    for model in models:
        body = model.header + HEADER_REGISTERS
        if model.id in _NETWORK_MODELS:
            yield range(body, body + model.length)
        elif offsets := _SERIAL_OFFSETS.get(model.id):
            yield range(body + offsets.start, body + min(offsets.stop, model.length))


def spellings(words: Mapping[int, int], secret: range) -> Iterator[bytes]:
    """How the content of a secret register could stand elsewhere in the map."""
    raw = _packed(words.get(address, 0) for address in secret)
    text = raw.strip(b"\0\xff ")
    if len(text) >= _SHORTEST_SECRET_BYTES and len(set(text)) > 1:
        yield text
    if text.isdigit() and 0x10000 <= int(text) < 2**32:
        yield int(text).to_bytes(4)


def masked(
    words: Mapping[int, int],
    secrets: Iterable[range],
    known: Collection[bytes],
    understood: Collection[int],
) -> dict[int, int]:
    """Zeroes `secrets`, and hides `known` values and telltale text in all that is not `understood`.

    Understood registers are those that a profile decodes, such as a firmware's "1.30.7.1".
    """
    result = dict(words)
    for run in _runs(sorted(words)):
        raw = _packed(words[address] for address in run)
        for secret in known:
            raw = raw.replace(secret, (b"X" if secret.isascii() else b"\0") * len(secret))
        for pattern in _IDENTIFYING_TEXT:
            raw = re.sub(pattern, lambda match: b"X" * len(match[0]), raw)
        cleaned = zip(run, struct.unpack(f">{len(run)}H", raw), strict=True)
        result |= {address: word for address, word in cleaned if address not in understood}
    return result | {address: 0 for secret in secrets for address in secret if address in words}


def _packed(words: Iterable[int]) -> bytes:
    return b"".join(word.to_bytes(2) for word in words)


def _runs(addresses: list[int]) -> Iterator[list[int]]:
    """Consecutive addresses keep the same distance from their places in the list."""
    for _, run in groupby(enumerate(addresses), key=lambda each: each[1] - each[0]):
        yield [address for _, address in run]
