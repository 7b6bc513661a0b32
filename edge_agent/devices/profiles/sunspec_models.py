"""The layouts of the SunSpec models."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field

import firmware_profiles
from edge_agent.devices.profiles.registers import DataType, Register, word_count
from flex_support.documents import Section, load_toml

HEADER_REGISTERS = 2

_Type = Literal[
    "u16", "i16", "u32", "u64", "acc32", "f32", "text", "sf", "enum", "bits16", "bits32"
]
_WIRE_TYPES: dict[_Type, tuple[DataType, tuple[int, ...]]] = {
    "u16": ("u16", (0xFFFF,)),
    "i16": ("i16", (0x8000,)),
    "u32": ("u32", (0xFFFF_FFFF,)),
    "u64": ("u64", (0xFFFF_FFFF_FFFF_FFFF,)),
    "acc32": ("u32", (0,)),
    "f32": ("f32", ()),
    "text": ("text", ()),
    "sf": ("i16", (0x8000,)),
    "enum": ("u16", (0xFFFF,)),
    "bits16": ("u16", (0xFFFF,)),
    "bits32": ("u32", (0xFFFF_FFFF,)),
}


class Run(Section):
    """Consecutive points of one kind."""

    names: tuple[str, ...]
    type: _Type
    at: int | None = None
    """The offset from the model's id register, where points before it are left out."""
    sf: str | None = None
    registers: int = 1
    symbols: dict[int, str] = Field(default_factory=dict)

    @property
    def words_each(self) -> int:
        return word_count(_WIRE_TYPES[self.type][0], self.registers)


class SunSpecModel(Section):
    ids: tuple[int, ...]
    points: tuple[Run, ...]
    module: tuple[Run, ...] = ()
    """The block that repeats to the end of the model."""

    def point_names(self, *, in_modules: bool) -> list[str]:
        return [name for run in (self.module if in_modules else self.points) for name in run.names]

    def registers(self, header: int, length: int) -> dict[str, Register]:
        """The fixed points that fit the length which the device reports."""
        start = header + HEADER_REGISTERS
        placed = self._place(self.points, start, header)
        return {
            name: register
            for name, register in placed.items()
            if max(register.address + register.count - 1, register.scale_factor_address or 0)
            < start + length
        }

    def modules(self, header: int, length: int) -> list[dict[str, Register]]:
        if not self.module:
            return []
        start, size = header + HEADER_REGISTERS, _size(self.module)
        starts = range(start + _size(self.points), start + length - size + 1, size)
        return [self._place(self.module, module_start, header) for module_start in starts]

    def _place(self, runs: Sequence[Run], start: int, header: int) -> dict[str, Register]:
        fixed = {name: at for name, _, at in _walk(self.points, header + HEADER_REGISTERS)}
        return {
            name: Register(
                address=address,
                type=_WIRE_TYPES[run.type][0],
                count=run.words_each,
                scale_factor_address=fixed[run.sf] if run.sf else None,
                sentinels=_WIRE_TYPES[run.type][1],
            )
            for name, run, address in _walk(runs, start)
        }


class _ModelFile(Section):
    version: Literal[1]
    model: tuple[SunSpecModel, ...]


@cache
def sunspec_models() -> dict[int, SunSpecModel]:
    path = Path(firmware_profiles.__file__).parent / "sunspec" / "models.toml"
    return {each: model for model in load_toml(path, _ModelFile).model for each in model.ids}


def _walk(runs: Sequence[Run], address: int) -> Iterator[tuple[str, Run, int]]:
    header = address - HEADER_REGISTERS
    for run in runs:
        address = address if run.at is None else header + run.at
        for name in run.names:
            yield name, run, address
            address += run.words_each


def _size(runs: Sequence[Run]) -> int:
    return sum(len(run.names) * run.words_each for run in runs)
