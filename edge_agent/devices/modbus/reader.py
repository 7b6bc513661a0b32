"""Reads many registers in few requests, at once or in parts, each with its scale factor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from edge_agent.devices.modbus.link import Link
from edge_agent.devices.profiles.pacing import Blocks
from edge_agent.devices.profiles.registers import Register, Sample, Table, exponent_of, unit_or
from flex_support.clock import Clock

_REGISTERS_OF_ONE_VALUE = 2


@dataclass
class _Request:
    unit: int | None
    table: Table
    start: int
    end: int
    registers: list[Register] = field(default_factory=list)

    def covers(self, address: int) -> bool:
        return self.start <= address < self.end


class ReadPlan:
    def __init__(self, registers: Iterable[Register], blocks: Blocks) -> None:
        self._requests = _merged((_span(each, blocks) for each in set(registers)), blocks)
        self._distant_factors = {
            (request.table, register.scale_factor_address)
            for request in self._requests
            for register in request.registers
            if register.scale_factor_address is not None
            and not request.covers(register.scale_factor_address)
        }

    def read(self, link: Link, unit: int) -> dict[Register, Sample]:
        # In a long model a factor can be out of a request's reach. It then has to be the same
        # before and after the value.
        before = self._read_distant_factors(link, unit)
        answers = [
            link.read(unit_or(each.unit, unit), each.table, each.start, each.end - each.start)
            for each in self._requests
        ]
        steady = dict(before.items() & self._read_distant_factors(link, unit).items())
        return {
            register: _sample(register, request, words, steady)
            for request, words in zip(self._requests, answers, strict=True)
            for register in request.registers
        }

    def _read_distant_factors(self, link: Link, unit: int) -> dict[int, int | None]:
        return {
            address: exponent_of(link.read(unit, table, address, 1)[0])
            for table, address in self._distant_factors
        }


def _sample(
    register: Register, request: _Request, answer: list[int], distant: dict[int, int | None]
) -> Sample:
    factor_address = register.scale_factor_address
    exponent: int | None = 0
    if factor_address is not None and request.covers(factor_address):
        exponent = exponent_of(answer[factor_address - request.start])
    elif factor_address is not None:
        exponent = distant.get(factor_address)
    offset = register.address - request.start
    words = tuple(answer[offset : offset + register.count])
    return Sample(register.decode(words, exponent), words, exponent)


def _span(register: Register, blocks: Blocks) -> _Request:
    start, end = register.address, register.address + register.count
    if (factor := register.scale_factor_address) is not None:
        wide_start, wide_end = min(start, factor), max(end, factor + 1)
        if wide_end - wide_start <= blocks.max_registers:
            start, end = wide_start, wide_end
    return _Request(register.unit, register.table, start, end, [register])


def _merged(spans: Iterable[_Request], blocks: Blocks) -> list[_Request]:
    requests: list[_Request] = []
    for span in sorted(
        spans, key=lambda span: (unit_or(span.unit, -1), span.table, span.start, span.end)
    ):
        if requests and _can_join(requests[-1], span, blocks):
            requests[-1].end = max(requests[-1].end, span.end)
            requests[-1].registers += span.registers
        else:
            requests.append(span)
    return requests


def _can_join(request: _Request, span: _Request, blocks: Blocks) -> bool:
    return (
        (request.unit, request.table) == (span.unit, span.table)
        and span.start - request.end <= blocks.max_gap
        and span.end - request.start <= blocks.max_registers
    )


class RollingRead:
    """Each part renews the reading, which is then never older than one whole poll."""

    def __init__(self, registers: Sequence[Register], blocks: Blocks) -> None:
        groups = [registers]
        if registers and blocks.max_registers <= _REGISTERS_OF_ONE_VALUE:
            groups = [[each] for each in sorted(set(registers), key=lambda each: each.address)]
        self._parts = [ReadPlan(group, blocks) for group in groups]
        self._next = 0
        self._samples: dict[Register, Sample] = {}
        self._read_at_s: dict[int, float] = {}

    @property
    def is_midway(self) -> bool:
        return self._next != 0

    def advance(
        self, link: Link, unit: int, clock: Clock
    ) -> tuple[dict[Register, Sample], float] | None:
        """All samples and the time of the oldest, once every part has been read."""
        started_s = clock.monotonic()
        self._samples |= self._parts[self._next].read(link, unit)
        self._read_at_s[self._next] = started_s
        self._next = (self._next + 1) % len(self._parts)
        if len(self._read_at_s) < len(self._parts):
            return None
        return dict(self._samples), min(self._read_at_s.values())
