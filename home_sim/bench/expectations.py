"""What a scenario expects of the physics, and whether that held."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from edge_agent.timeseries.series import Vector
from flex_support.documents import Section
from home_sim.bench.delivery import DELIVERY_QUANTITIES, Outcome
from home_sim.bench.trace import DECIMALS, ENERGIES, QUANTITIES, Trace
from home_sim.events import one_of
from home_sim.moments import Moment, clock_text

_SAME_INSTANT_S = 1e-6


def _is_one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError("write one line; put text with a backslash in single quotes")
    return text


Label = Annotated[str, Field(max_length=200), AfterValidator(_is_one_line)]


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str
    """What was measured."""


class Expect(Section):
    quantity: str
    min: float | None = None
    max: float | None = None
    start: Moment | None = Field(default=None, alias="from")
    to: Moment | None = None
    at: Moment | None = None
    grace_s: float = Field(default=0, ge=0)
    """For how long on end the quantity may lie outside."""
    home: int | None = Field(default=None, ge=1)
    request: str | None = None
    name: Label = ""

    @field_validator("quantity")
    @classmethod
    def _is_known(cls, quantity: str) -> str:
        if quantity not in (known := (*QUANTITIES, *DELIVERY_QUANTITIES)):
            raise ValueError(f"there is no {quantity[:40]!r}; {one_of(quantity, known)}")
        return quantity

    @model_validator(mode="after")
    def _can_hold_and_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("max: missing, add max or min or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min: is above max, swap them")
        if self.at is not None and (self.start is not None or self.to is not None):
            raise ValueError("at: stands in place of from and to, remove it or them")
        if self.quantity in DELIVERY_QUANTITIES:
            if unfit := self.model_fields_set & {"start", "to", "at", "home", "grace_s"}:
                key = min(unfit).replace("start", "from")
                raise ValueError(f"{key}: {self.quantity} covers a whole request, remove the key")
        elif self.request is not None:
            raise ValueError(f"request: goes with {', '.join(DELIVERY_QUANTITIES)}, remove the key")
        elif self.grace_s and (self.quantity in ENERGIES or self.at is not None):
            raise ValueError("grace_s: there is only one value to judge, remove the key")
        return self

    def misses_by(self, values: Vector) -> Vector:
        """Positive outside the range."""
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        rounded = np.round(values, DECIMALS)
        return np.maximum(low - rounded, rounded - high)

    @property
    def demand(self) -> str:
        if self.min is not None and self.max is not None:
            return f"{self.quantity} between {self.min:g} and {self.max:g}"
        word, bound = ("least", self.min) if self.max is None else ("most", self.max)
        return f"{self.quantity} at {word} {bound:g}"


@dataclass(frozen=True)
class Expectation:
    """With its times resolved. An energy at an instant counts from the scenario's start."""

    expect: Expect
    start: datetime
    end: datetime

    @property
    def name(self) -> str:
        expect = self.expect
        if expect.request:
            scope = f"for {expect.request}"
        elif expect.at is not None or self.start == self.end:
            scope = f"at {clock_text(self.end)}"
        else:
            days = (self.end - self.start).days
            scope = f"from {clock_text(self.start)} to {clock_text(self.end)}"
            scope += f" on {self.end:%Y-%m-%d}" * (days > 0)
        place = f" in home-{expect.home}" if expect.home else ""
        return expect.name or f"{expect.demand} {scope}{place}"

    def check(self, traces: Mapping[str, Trace], outcomes: Mapping[str, Outcome]) -> Check:
        expect = self.expect
        if expect.request:
            return self._check_delivery(outcomes.get(expect.request))
        judged = [traces[f"home-{expect.home}"]] if expect.home else list(traces.values())
        if expect.quantity in ENERGIES:
            total = sum(each.change(expect.quantity, self.start, self.end) for each in judged)
            held = expect.misses_by(np.array([total]))[0] <= 0
            return Check(self.name, bool(held), f"{expect.quantity} was {_number(total)}")
        return self._check_steps(judged)

    def _check_steps(self, traces: Sequence[Trace]) -> Check:
        """Powers are summed over the homes. A current or a charge is judged in each."""
        expect, first = self.expect, traces[0]
        seconds = first.seconds
        edges_s = [(each - first.start).total_seconds() for each in (self.start, self.end)]
        low, high = np.searchsorted(seconds, np.add(edges_s, _SAME_INSTANT_S)).tolist()
        if low == high:
            low = int(np.searchsorted(seconds, edges_s[1] - _SAME_INSTANT_S))
            high = low + 1
        values = np.array([trace[expect.quantity][low:high] for trace in traces])
        if expect.quantity.endswith(("_kw", "_kwh")):
            values = values.sum(axis=0, keepdims=True)
        misses = expect.misses_by(values)
        lowest, highest = _number(values.min()), _number(values.max())
        detail = f"{expect.quantity} was {lowest}" + f" to {highest}" * (lowest != highest)
        if misses.max() <= 0:
            return Check(self.name, True, detail)
        spans_s = np.diff(seconds, prepend=0)[low:high]
        runs = [_longest_run(spans_s, row > 0) for row in misses]
        longest_s, began = worst = max(runs)
        if values.size > 1:
            since = clock_text(first.time_at(seconds[low + began]))
            detail += f", and outside for {longest_s:g} s on end from {since}"
            detail += f" in home-{runs.index(worst) + 1}" * (len(runs) > 1)
        return Check(self.name, 0 < longest_s <= expect.grace_s, detail)

    def _check_delivery(self, outcome: Outcome | None) -> Check:
        quantity = self.expect.quantity
        if outcome is None:
            return Check(self.name, False, "the pool gave no answer")
        if not (values := outcome.by_slot(quantity)):
            return Check(self.name, False, f"nothing was promised: {outcome.reason}")
        held = self.expect.misses_by(np.array(values)).max() <= 0
        detail = f"{quantity} by slot was {', '.join(map(_number, values))}"
        return Check(self.name, bool(held), detail + f"; {outcome.reason}" * bool(outcome.reason))


def _longest_run(spans_s: Vector, is_outside: np.ndarray) -> tuple[float, int]:
    """Its length, and the row at which it begins."""
    edges = np.flatnonzero(np.diff(is_outside, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        return 0.0, 0
    elapsed_s = np.concatenate(([0.0], np.cumsum(spans_s)))
    lengths_s = np.round(elapsed_s[edges[:, 1]] - elapsed_s[edges[:, 0]], 3)
    return float(lengths_s.max()), int(edges[lengths_s.argmax(), 0])


def _number(value: float) -> str:
    return f"{round(value, DECIMALS) + 0.0:.10g}"
