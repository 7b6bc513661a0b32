"""Values as register words, and back."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.rounding import rounded, scaled
from edge_agent.texts.text import Text

Value = float | str | None
Table = Literal["holding", "input"]
DataType = Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "text"]
WordOrder = Literal["high-first", "low-first"]

_FORMATS = {
    "u16": ">H",
    "i16": ">h",
    "u32": ">I",
    "i32": ">i",
    "u64": ">Q",
    "i64": ">q",
    "f32": ">f",
    "f64": ">d",
}
_LARGEST_SCALE_FACTOR = 10


class Sample(NamedTuple):
    value: Value
    words: tuple[int, ...]
    exponent: int | None


def unit_or(own: int | None, usual: int) -> int:
    return usual if own is None else own


def in_hex(words: Sequence[int]) -> str:
    return " ".join(f"0x{word:04X}" for word in words)


def word_count(data_type: DataType, text_registers: int = 1) -> int:
    return text_registers if data_type == "text" else struct.calcsize(_FORMATS[data_type]) // 2


def exponent_of(word: int) -> int | None:
    """The power of ten in a scale factor register."""
    exponent = word - 0x10000 if word & 0x8000 else word
    return exponent if abs(exponent) <= _LARGEST_SCALE_FACTOR else None


@dataclass(frozen=True)
class Register:
    """One value at a known wire address."""

    address: int
    type: DataType
    count: int
    table: Table = "holding"
    word_order: WordOrder = "high-first"
    scale: float = 1
    scale_factor_address: int | None = None
    sentinels: tuple[int, ...] = ()
    """Unsigned bit patterns that mean "not available"."""
    bits: tuple[int, int] | None = None
    unit: int | None = None
    """Set if the value lives at another unit id than its device."""

    def decode(self, words: Sequence[int], exponent: int | None = 0) -> Value:
        if self.type == "text":
            return _text(struct.pack(f">{self.count}H", *words))
        raw = struct.pack(f">{self.count}H", *self._ordered(words))
        if exponent is None or int.from_bytes(raw) in self.sentinels:
            return None
        number: float = struct.unpack(_FORMATS[self.type], raw)[0]
        if self.bits is not None:
            lowest, highest = self.bits
            number = (int(number) % (2 << highest)) >> lowest
        return _shifted(number, exponent) * self.scale if math.isfinite(number) else None

    def encode(self, value: float, exponent: int = 0) -> tuple[int, ...]:
        number = _shifted(value / self.scale, -exponent)
        try:
            if "f" not in self.type:
                number = int(rounded(scaled(number, value, 10.0**-exponent / self.scale), 1))
            raw = struct.pack(_FORMATS[self.type], number)
        except (struct.error, OverflowError, ValueError) as error:
            raise DeviceError(
                Text("device.does_not_fit", value=value, address=self.address)
            ) from error
        return self._ordered(struct.unpack(f">{self.count}H", raw))

    def _ordered(self, words: Sequence[int]) -> tuple[int, ...]:
        return tuple(words if self.word_order == "high-first" else reversed(words))


def _shifted(number: float, exponent: int) -> float:
    # Dividing gives the nearest float to 4.5, where 45 * 0.1 need not.
    power = 10.0 ** abs(exponent)
    return number * power if exponent >= 0 else number / power


def _text(raw: bytes) -> str | None:
    if raw.startswith(b"\xff"):
        return None
    return raw.partition(b"\0")[0].decode(errors="replace").strip()
