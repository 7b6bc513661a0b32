"""How a profile composes values from points: one operation each, no loops, no code."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from edge_agent.devices.profiles.registers import Value
from edge_agent.devices.profiles.rounding import Limited, limits_in, rounded, scaled
from flex_support.documents import Section

Operand = float | str
"""A number or a name. A minus sign before a name negates it."""
Operands = Annotated[tuple[Operand, ...], Field(min_length=1)]
Values = Mapping[str, Value]

_OPERATIONS: dict[str, Callable[[Sequence[float]], float | None]] = {
    "sum": sum,
    "product": math.prod,
    "min": min,
    "max": max,
    "percent": lambda pair: 100 * pair[0] / pair[1] if pair[1] > 0 else None,
    "ratio": lambda pair: pair[0] / pair[1] if pair[1] > 0 else None,
    "with_sign": lambda pair: math.copysign(*pair),
}


def number(operand: Operand | None, values: Values) -> float | None:
    if not isinstance(operand, str):
        return operand
    value = values.get(operand.removeprefix("-"))
    if value is None or isinstance(value, str):
        return None
    return scaled(0.0 - value, value, -1) if operand.startswith("-") else value


def names_in(operands: Iterable[Operand | None]) -> set[str]:
    return {operand.removeprefix("-") for operand in operands if isinstance(operand, str)}


class Condition(Section):
    """An unknown value meets only `known = false`."""

    known: bool = True
    one_of: tuple[float | str, ...] | None = None
    above: float = -math.inf
    below: float = math.inf
    contains: tuple[str, ...] | None = None
    """A text that holds one of these, in any case."""

    def holds(self, value: Value) -> bool:
        if value is None or not self.known:
            return value is None and not self.known
        if self.one_of is not None and value not in self.one_of:
            return False
        if self.contains and not any(each.lower() in str(value).lower() for each in self.contains):
            return False
        return isinstance(value, str) or self.above < value < self.below


class Conditional(Section):
    when: dict[str, Condition] = Field(default_factory=dict)

    def applies(self, values: Values) -> bool:
        return all(condition.holds(values.get(name)) for name, condition in self.when.items())


class Formula(Conditional):
    """Unknown if `when` fails or, except in `first`, if any operand is unknown."""

    first: Operands | None = None
    sum: Operands | None = None
    product: Operands | None = None
    min: Operands | None = None
    max: Operands | None = None
    percent: tuple[Operand, Operand] | None = None
    with_sign: tuple[Operand, Operand] | None = None
    ratio: tuple[Operand, Operand] | None = None
    round_to: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if len(self._operations()) != 1:
            raise ValueError(f"give exactly one of first, {', '.join(_OPERATIONS)}")
        return self

    @property
    def names(self) -> set[str]:
        return names_in(self.operands) | set(self.when)

    @cached_property
    def operation(self) -> str:
        return self._operations()[0]

    @property
    def operands(self) -> tuple[Operand, ...]:
        operands: tuple[Operand, ...] = getattr(self, self.operation)
        return operands

    def evaluate(self, values: Values) -> float | None:
        if not self.applies(values):
            return None
        operands = [number(operand, values) for operand in self.operands]
        known = [operand for operand in operands if operand is not None]
        if self.operation == "first":
            result = known[0] if known else None
        else:
            result = self._result(known) if len(known) == len(operands) else None
        if result is None or self.round_to is None:
            return result
        return rounded(result, self.round_to)

    def _result(self, operands: list[float]) -> float | None:
        """What is worked out from a limit is a limit too."""
        operate = _OPERATIONS[self.operation]
        result = operate(operands)
        limit = next((each for each in operands if isinstance(each, Limited)), None)
        if result is None or limit is None or isinstance(result, Limited):
            return result
        if self.operation in ("min", "max"):
            return Limited(result).within(limit.room.shifted(result - limit))
        if self.operation == "sum":
            added = sum(each for each in self.operands if not isinstance(each, str))
            return Limited(result).within(limit.room._replace(offset=limit.room.offset + added))
        # Away from zero, so that no sign changes.
        nudge = math.copysign(1, limit)
        nudged = operate([each + nudge if each is limit else each for each in operands])
        return result if nudged is None else scaled(result, limit, (nudged - result) / nudge)

    def _operations(self) -> list[str]:
        return [name for name in ("first", *_OPERATIONS) if getattr(self, name) is not None]


def with_formulas(formulas: Mapping[str, Formula], given: Values) -> dict[str, Value]:
    values: dict[str, Value] = {**given, **limits_in(given)}
    for name, formula in formulas.items():
        values[name] = formula.evaluate(values)
    return values
