"""Each point of a profile with its address, its raw words and the value that they decode to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

from edge_agent.commissioning.capture.file import Capture
from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.layout import FoundModel, Layout
from edge_agent.devices.profiles.pacing import Pacing
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Sample, Value, in_hex, unit_or


class Row(NamedTuple):
    name: str
    value: Value
    unit: int | None = None
    table: str | None = None
    address: int | None = None
    type: str | None = None
    words: tuple[int, ...] = ()
    note: str | None = None
    """Why there is no value."""


class PointTable(NamedTuple):
    points: list[Row]
    values: dict[str, Value]
    """What the profile works out from the points alone, without a command or a site file."""


def point_table(capture: Capture, family: Profile) -> PointTable:
    """From a capture, so that serial numbers stay masked."""
    units = {unit_or(capture.unit_id, family.unit), *capture.role_units.values()}
    if capture.unit_id is None:
        units |= set(map(family.unit_of, family.roles))
    rows: dict[str, list[Row]] = {}
    values: dict[str, Value] = {}
    with capture.served() as address, closing(Link(address, Pacing())) as link:
        link.open()
        for unit in sorted(units, key=lambda each: each != capture.unit_id):
            found = _at_unit(link, unit, family, capture.variant)
            for name in {row.name for row in found.points}:
                own = [row for row in found.points if row.name == name]
                # A point belongs to the first unit that has it.
                if name not in rows or (own[0].words and not rows[name][0].words):
                    rows[name] = own
            values |= {k: v for k, v in found.values.items() if values.get(k) is None}
    order = {name: place for place, name in enumerate(family.all_points)}
    names = sorted(rows, key=lambda name: (order.get(name, len(order)), name))
    return PointTable([row for name in names for row in rows[name]], values)


def lines_of(table: PointTable) -> Iterator[str]:
    cells = [("point", "unit", "table", "address", "type", "words", "value")]
    for row in table.points:
        place = (row.unit, row.table, row.address, row.type)
        where = ["" if each is None else str(each) for each in place]
        shown = row.note or _shown(row.value)
        cells.append((row.name, where[0], where[1], where[2], where[3], _words(row), shown))
    yield from _aligned(cells)
    if table.values:
        yield ""
        worked_out = [(name, _shown(value)) for name, value in table.values.items()]
        yield from _aligned([("worked out", "value"), *worked_out])


def _at_unit(link: Link, unit: int, family: Profile, variant: str | None) -> PointTable:
    chain = _chain(link, unit, family)
    identification = Identification(link, unit, chain)
    profile = family.variant(variant or identification.variant(family))
    layout = Layout(profile, chain, [*profile.all_points, *profile.values])
    samples = {each: identification.sample(profile, each) for each in layout.to_read}
    rows = []
    for name, registers in layout.registers.items():
        rows += [_row(name, unit, each, samples.get(each)) for each in registers]
        if not registers:
            rows.append(Row(name, None, note="not in its SunSpec map"))
    values = layout.composed(layout.points(samples))
    measured = {*profile.all_points, *profile.values}
    names = [name for name in profile.values if profile.needed_for([name]) <= measured]
    return PointTable(rows, {name: values[name] for name in names})


def _chain(link: Link, unit: int, profile: Profile) -> Mapping[int, FoundModel]:
    try:
        if profile.sunspec and profile.sunspec_unit is None:
            return discover(link, unit, profile.blocks)
        return Identification(link, unit, {}).chain_for(profile, profile.sunspec)
    except DeviceError:
        return {}


def _row(name: str, unit: int, register: Register, sample: Sample | None) -> Row:
    place = (unit_or(register.unit, unit), register.table, register.address, register.type)
    if sample is None:
        return Row(name, None, *place, note="write-only")
    note = "not available" if sample.words else "refused, or not captured"
    return Row(name, sample.value, *place, sample.words, note if sample.value is None else None)


def _words(row: Row) -> str:
    """A long text shows its start. --json has all of it."""
    return in_hex(row.words[:4]) + (" ..." if len(row.words) > 4 else "")


def _shown(value: Value) -> str:
    if value is None:
        return "unknown"
    return repr(value) if isinstance(value, str) else f"{value:.10g}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
