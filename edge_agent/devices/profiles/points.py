"""The two ways in which a profile names registers: by address, or by SunSpec model."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.profiles.registers import DataType, Register, Table, WordOrder, word_count
from edge_agent.devices.profiles.sunspec_models import sunspec_models
from flex_support.documents import Section


class Encoding(Section):
    """What holds for all of a profile's fixed points."""

    word_order: WordOrder = "high-first"
    sentinels: dict[DataType, tuple[int, ...]] = Field(default_factory=dict)


class FixedPoint(Section):
    address: int = Field(ge=0, le=65535)
    """Zero-based, as on the wire."""
    type: DataType
    table: Table = "holding"
    registers: int = Field(default=1, ge=1, le=125)
    """The length of a text."""
    scale: float = Field(default=1, gt=0)
    """The value of one count."""
    word_order: WordOrder | None = None
    sentinels: tuple[int, ...] | None = None
    bits: tuple[int, int] | None = None
    """The lowest and the highest bit of a field inside the register."""
    access: Literal["read", "read-write", "write"] = "read"
    stored: bool = False
    """Kept in flash: written only on change, and within the daily budget."""
    optional: bool = False
    """Some devices refuse this address. It is tried once per connection, and is then unknown."""
    unit: int | None = Field(default=None, ge=0, le=255)
    """Set this if the point lives at another unit id than the device."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = word_count(self.type, self.registers)
        if self.address + count > 65536:
            raise ValueError("address: the value would end past register 65535, lower it")
        if self.bits and not 0 <= self.bits[0] <= self.bits[1] < 16 * count:
            raise ValueError(f"bits: give the lowest, then the highest, from 0 to {16 * count - 1}")
        if self.access != "read" and (self.type == "text" or self.bits or self.table == "input"):
            raise ValueError("access: only whole numbers in holding registers can be written")
        return self

    def register(self, encoding: Encoding) -> Register:
        usual_sentinels = encoding.sentinels.get(self.type, ())
        return Register(
            address=self.address,
            type=self.type,
            count=word_count(self.type, self.registers),
            table=self.table,
            word_order=self.word_order or encoding.word_order,
            scale=self.scale,
            sentinels=usual_sentinels if self.sentinels is None else self.sentinels,
            bits=self.bits,
            unit=self.unit,
        )


class SunSpecPoint(Section):
    models: tuple[int, ...] = Field(min_length=1)
    """The first of these that the device has is used."""
    point: str
    modules: tuple[str, ...] | None = None
    """Sum the modules whose label contains one of these, in any case."""
    other_modules: tuple[str, ...] | None = None
    """Sum the modules whose label contains none of these, skipping unused ones."""
    if_absent: float | None = None
    """The value on a device without such a model or module."""
    access: Literal["read", "read-write"] = "read"
    stored: bool = False

    @model_validator(mode="after")
    def _defined(self) -> Self:
        if self.modules is not None and self.other_modules is not None:
            raise ValueError("give modules or other_modules, not both")
        if self.in_modules and self.access != "read":
            raise ValueError("access: a sum over modules cannot be written, remove it")
        for model_id in self.models:
            if (model := sunspec_models().get(model_id)) is None:
                raise ValueError(f"models: {model_id} is not one of {sorted(sunspec_models())}")
            known = model.point_names(in_modules=self.in_modules)
            if self.point not in known:
                raise ValueError(f"point: model {model_id} has {', '.join(known)}; use one of them")
        return self

    @property
    def in_modules(self) -> bool:
        return self.modules is not None or self.other_modules is not None

    def takes_module(self, label: str) -> bool:
        parts = self.modules or self.other_modules or ()
        return any(part.lower() in label.lower() for part in parts) == (self.modules is not None)
