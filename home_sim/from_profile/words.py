"""A point's value as register words."""

import math
import struct
from collections.abc import MutableMapping

from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.registers import Register, Value


def words_of(register: Register, value: Value) -> tuple[int, ...] | None:
    """None if the register cannot show the value. A field's other bits are 0."""
    if register.type == "text":
        if isinstance(value, float | int):
            return None
        raw = b"\xff\xff" if value is None else value.encode()
        size = 2 * register.count
        return struct.unpack(f">{register.count}H", raw.ljust(size, b"\0")[:size])
    if value is None:
        if register.sentinels:
            return _pattern(register, register.sentinels[0])
        return register.encode(math.nan) if register.type in ("f32", "f64") else None
    return None if isinstance(value, str) else _number(register, value)


def put(table: MutableMapping[int, int], register: Register, value: Value) -> None:
    """Leaves the bits outside a field as they are, since other points may share the register."""
    if (words := words_of(register, value)) is None:
        return
    masks = (0xFFFF,) * register.count
    if register.bits and value is not None:
        lowest, highest = register.bits
        masks = _pattern(register, (2 << highest) - (1 << lowest))
    for address, (word, mask) in enumerate(zip(words, masks, strict=True), register.address):
        table[address] = table.get(address, 0) & ~mask | word


def _number(register: Register, value: float) -> tuple[int, ...] | None:
    if register.bits:
        lowest, highest = register.bits
        count = round(value / register.scale)
        return _pattern(register, count << lowest) if 0 <= count < 2 << highest - lowest else None
    try:
        return register.encode(value)
    except DeviceError:
        return None


def _pattern(register: Register, bits: int) -> tuple[int, ...]:
    words = tuple(bits >> 16 * place & 0xFFFF for place in range(register.count))
    return words if register.word_order == "low-first" else words[::-1]
