"""Modbus requests and replies, whatever carries them."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Protocol

READ_COILS, READ_DISCRETE, READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 1, 2, 3, 4, 6, 16
WRITE_COIL, WRITE_COILS = 5, 15
_MAX_READ, _MAX_WRITE = 125, 123
_COIL_STATES = {0x0000: 0, 0xFF00: 1}


class Refusal(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    BUSY = 6
    NO_SUCH_UNIT = 11


class RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


class Unit(Protocol):
    """One unit id. Addresses are those on the wire; a request may raise `RefusedError`."""

    function_codes: frozenset[int]

    def read(self, function: int, address: int, count: int) -> list[int]: ...

    def write(self, function: int, address: int, words: Sequence[int]) -> None: ...


def answer(unit: Unit, request: bytes) -> bytes:
    """The reply to a request, each being a function code and its data."""
    function = request[0]
    try:
        if function not in unit.function_codes:
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)
        return request[:1] + _WRITERS.get(function, _read)(unit, function, request[1:])
    except RefusedError as error:
        return exception_reply(request, error.refusal)


def exception_reply(request: bytes, code: int) -> bytes:
    return bytes([request[0] | 0x80, code])


def _read(unit: Unit, function: int, data: bytes) -> bytes:
    address, count = _unpack(">HH", data)
    if not 1 <= count <= _MAX_READ:
        raise RefusedError(Refusal.ILLEGAL_VALUE)
    words = unit.read(function, address, count)
    if function in (READ_COILS, READ_DISCRETE):
        size = (count + 7) // 8
        bits = sum(bool(word) << index for index, word in enumerate(words))
        return bytes([size]) + bits.to_bytes(size, "little")
    return struct.pack(f">B{count}H", 2 * count, *words)


def _write_one(unit: Unit, function: int, data: bytes) -> bytes:
    address, word = _unpack(">HH", data)
    unit.write(function, address, [word])
    return data


def _write_many(unit: Unit, function: int, data: bytes) -> bytes:
    address, count, size = _unpack(">HHB", data[:5])
    if not 1 <= count <= _MAX_WRITE or size != 2 * count:
        raise RefusedError(Refusal.ILLEGAL_VALUE)
    unit.write(function, address, _unpack(f">{count}H", data[5:]))
    return data[:4]


def _write_coil(unit: Unit, function: int, data: bytes) -> bytes:
    address, state = _unpack(">HH", data)
    if state not in _COIL_STATES:
        raise RefusedError(Refusal.ILLEGAL_VALUE)
    unit.write(function, address, [_COIL_STATES[state]])
    return data


def _write_coils(unit: Unit, function: int, data: bytes) -> bytes:
    address, count, size = _unpack(">HHB", data[:5])
    if not count or not size == (count + 7) // 8 == len(data[5:]):
        raise RefusedError(Refusal.ILLEGAL_VALUE)
    bits = int.from_bytes(data[5:], "little")
    unit.write(function, address, [bits >> index & 1 for index in range(count)])
    return data[:4]


_WRITERS = {
    WRITE_ONE: _write_one,
    WRITE_MANY: _write_many,
    WRITE_COIL: _write_coil,
    WRITE_COILS: _write_coils,
}


def _unpack(layout: str, data: bytes) -> tuple[int, ...]:
    if len(data) != struct.calcsize(layout):
        raise RefusedError(Refusal.ILLEGAL_VALUE)
    return struct.unpack(layout, data)
