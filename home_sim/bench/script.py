"""The scenario file: homes, events and expectations."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, Literal, get_type_hints

from pydantic import Field, create_model, field_validator

from flex_protocol.slots import SLOT
from flex_support.documents import Section, validate
from flex_support.errors import InputError
from home_sim.bench.delivery import DELIVERY_QUANTITIES
from home_sim.bench.events import EVENTS, Cancellation, PoolEvent, PoolRequest, TimedEvent
from home_sim.bench.expectations import Expect, Expectation, Label
from home_sim.bench.trace import ENERGIES
from home_sim.events import read_event
from home_sim.moments import Instant, Moment, clock_text, next_moment
from home_sim.scenario.span import HISTORY_DAYS
from home_sim.setup import Setup

MAX_HOMES = 50
MAX_HOURS = 168
MAX_ROWS = 2_000_000
_MAX_ENTRIES = 5000
_MAX_DEPTH = 16
# Under a load that a scenario holds still, a meter without noise would count as frozen.
_METER_NOISE = {"meter_noise_w": 2.0}

Table = dict[str, Any]


class HomeTable(Section):
    count: int = Field(default=1, ge=1, le=MAX_HOMES)
    soc_pct: float = Field(default=50, ge=0, le=100)
    pv_peak_kw: float | None = Field(default=None, ge=0.1, le=100)
    battery_kwh: float | None = Field(default=None, ge=0.1, le=500)
    battery_kw: float | None = Field(default=None, ge=0.1, le=50)
    sun_kw: float | None = Field(default=None, ge=0, le=100)
    """Every day is clear, with this at noon."""
    load_kw: float | None = Field(default=None, ge=0, le=100)
    """The household's mean in every slot."""
    history_days: int = Field(default=28, ge=0, le=HISTORY_DAYS)
    setup: Table = Field(default_factory=dict)
    site: Table = Field(default_factory=dict)


class _File(Section):
    version: Literal[1] = 1
    title: Label = ""
    start: Instant
    hours: float = Field(ge=0.001, le=MAX_HOURS)
    seed: int = Field(default=1, ge=0)
    step_s: float = Field(default=1, ge=0.1, le=10)
    judge: bool = False
    setup: Table = Field(default_factory=dict)
    site: Table = Field(default_factory=dict)
    home: tuple[HomeTable, ...] = Field(default=(HomeTable(),), min_length=1)
    event: tuple[Table, ...] = Field(default=(), max_length=_MAX_ENTRIES)
    expect: tuple[Table, ...] = Field(default=(), max_length=_MAX_ENTRIES)

    @field_validator("home", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, dict) else given


class _Place(Section):
    at: Moment
    home: int | None = Field(default=None, ge=1)


@dataclass(frozen=True)
class HomeScript:
    table: HomeTable
    setup: Setup
    sites: tuple[Table, ...]
    """To be laid over the generated site file in turn."""


class Script:
    """Raises InputError for all that can be seen without the devices."""

    def __init__(self, content: Mapping[str, Any], source: str, folder: Path) -> None:
        for key, value in content.items():
            if _is_deeper(value, _MAX_DEPTH):
                raise InputError(f"{source}: {key}: nested too deeply; check the dots and brackets")
        file = validate(dict(content), _File, source)
        self.source, self.folder = source, folder
        self.title = file.title or Path(source).stem
        self.start, self.seed, self.step_s = file.start, file.seed, file.step_s
        self.end = file.start + timedelta(seconds=round(3600 * file.hours, 3))
        self.is_judged = file.judge
        if (count := sum(table.count for table in file.home)) > MAX_HOMES:
            raise InputError(f"{source}: home: more than {MAX_HOMES} homes; lower count")
        if count * 3600 * file.hours / file.step_s > MAX_ROWS:
            raise InputError(
                f"{source}: hours: the trace would pass {MAX_ROWS:,} rows; shorten the run, or "
                "raise step_s"
            )
        self.homes = [
            HomeScript(table, self._setup(file.setup | table.setup), (file.site, table.site))
            for table in file.home
            for _ in range(table.count)
        ]
        self._requested_at: dict[str, datetime] = {}
        self._request_ends: dict[str, datetime] = {}
        events = [
            self.read_event(table, self.start, f"{source}: event[{index}]")
            for index, table in enumerate(file.event)
        ]
        self.events = sorted(events, key=lambda each: each.at)
        for event in self.events:
            self.note_request(event)
        self.expectations = [
            self.read_expectation(table, f"{source}: expect[{index}]")
            for index, table in enumerate(file.expect)
        ]

    def read_event(self, table: Table, since: datetime, source: str) -> TimedEvent:
        own = {key: value for key, value in table.items() if key not in _Place.model_fields}
        event = read_event(own, EVENTS, source)
        place = validate({key: table[key] for key in table.keys() - own.keys()}, _Place, source)
        at = next_moment(place.at, since)
        with naming(source):
            self._check_inside(at, "at", since)
            self._check_home(place.home)
            if place.home and isinstance(event, PoolEvent):
                raise InputError("home: a request goes to the whole pool, remove the key")
        return TimedEvent(at, event, place.home, source)

    def note_request(self, timed: TimedEvent) -> None:
        event, ends, asked = timed.event, self._request_ends, self._requested_at
        with naming(timed.source):
            if isinstance(event, PoolRequest):
                if event.id in ends:
                    raise InputError(f"id: {event.id!r} is taken, give each request its own")
                request = event.message(timed.at)
                ends[event.id] = request.start + len(request.power_kw) * SLOT
                asked[event.id] = timed.at
            elif isinstance(event, Cancellation) and (
                event.id not in asked or asked[event.id] > timed.at
            ):
                raise InputError(f"id: no earlier request is called {event.id!r}; name one")

    def read_expectation(self, table: Table, source: str) -> Expectation:
        expect = validate(table, Expect, source)
        with naming(source):
            self._check_home(expect.home)
            if expect.quantity in DELIVERY_QUANTITIES:
                return Expectation(self._with_request(expect), self.start, self.end)
            start = self.start
            if expect.start is not None:
                self._check_inside(start := next_moment(expect.start, start), "from", self.start)
            key, last = ("to", expect.to) if expect.at is None else ("at", expect.at)
            end = self.end if last is None else self._end_of_span(last, start, key)
            if expect.grace_s and expect.grace_s >= (end - start).total_seconds():
                raise InputError("grace_s: covers the whole span, so nothing could fail; lower it")
            if expect.quantity not in ENERGIES:
                return Expectation(expect, start if expect.at is None else end, end)
            if start == end:
                raise InputError(
                    f"{'from' if last is None else key}: no time passes in which to count "
                    f"{expect.quantity}; give a span that ends after it begins"
                )
            return Expectation(expect, start, end)

    @property
    def has_requests(self) -> bool:
        return bool(self._request_ends)

    def _with_request(self, expect: Expect) -> Expect:
        ends = self._request_ends
        if not ends:
            raise InputError(f'quantity: {expect.quantity} needs an event of kind "request"')
        name = expect.request or (next(iter(ends)) if len(ends) == 1 else None)
        if name is None or name not in ends:
            raise InputError(f"request: give the id of one of {', '.join(ends)}")
        if expect.quantity != "promised_kw" and ends[name] > self.end:
            raise InputError(f"request: {name} ends after the run; raise hours")
        return expect.model_copy(update={"request": name})

    def _end_of_span(self, moment: time | datetime, start: datetime, key: str) -> datetime:
        """The time of day of `start` is a day later if the run lasts that long, or else `start`."""
        end = next_moment(moment, start, later=True)
        end = end if end <= self.end else next_moment(moment, start)
        self._check_inside(end, key, start)
        return end

    def _check_inside(self, moment: datetime, key: str, since: datetime) -> None:
        if not since <= moment <= self.end:
            raise InputError(
                f"{key}: {moment:%Y-%m-%d} {clock_text(moment)} is not between "
                f"{clock_text(since)} and the run's end at {clock_text(self.end)} "
                f"({self.end:%Z}); change it, or start or hours"
            )

    def _check_home(self, number: int | None) -> None:
        if number and number > len(self.homes):
            raise InputError(f"home: there is no home {number}; give 1 to {len(self.homes)}")

    def _setup(self, table: Table) -> Setup:
        source = f"{self.source}: setup"
        read = validate(_METER_NOISE | table, _SetupTable, source)
        given = {name: getattr(read, name) for name in read.model_fields_set}
        for name in given.keys() & {"inverter", "meter", "second_inverter"}:
            given[name] = given[name] and self._family(given[name])
        if "wallboxes" in given:
            given["wallboxes"] = tuple(map(self._family, given["wallboxes"]))
        with naming(source):
            setup = Setup(**given)
            if len(setup.cars) > len(setup.wallboxes):
                raise InputError("cars: there are more than wallboxes; remove one")
        return setup

    def _family(self, name: str) -> str:
        """A profile's path is relative to the scenario file."""
        if "\\" in name or not name.isprintable():
            raise InputError(
                f"{self.source}: setup: {name[:80]!r} looks like a Windows path; write / between "
                "folders"
            )
        return str(self.folder / name) if ".toml" in name else name


@contextmanager
def naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return not levels or any(_is_deeper(each, levels - 1) for each in inner)


_SETUP_TYPES = get_type_hints(Setup, include_extras=True)
_SETUP_FIELDS: dict[str, Any] = {
    field.name: (_SETUP_TYPES[field.name], None) for field in dataclasses.fields(Setup)
}
_SetupTable = create_model("Setup", __base__=Section, **_SETUP_FIELDS)
