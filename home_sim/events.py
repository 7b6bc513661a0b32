"""What can happen to a simulated home, in a scenario or by hand while it runs."""

import difflib
from collections.abc import Collection, Mapping
from typing import ClassVar, Self

from pydantic import Field, model_validator

from flex_support.documents import Section, validate
from flex_support.errors import InputError
from home_sim.faults.script import HOME_KINDS, Fault, Kind
from home_sim.physics import BatteryModel, CarModel, SimulatedHome
from home_sim.physics.car import Car
from home_sim.serving import ServedHome
from home_sim.setup import WALLBOX_NAMES, Setup


class Event(Section):
    kind: ClassVar[str]

    def check(self, served: ServedHome) -> None:
        """Raises InputError, with the key first, if this home cannot have it."""

    def text(self) -> str:
        """Its kind, and the keys that were given."""
        given = self.model_dump(exclude_unset=True, by_alias=True)
        return " ".join([self.kind, *(f"{key}={value}" for key, value in given.items())])


class HomeEvent(Event):
    def apply(self, served: ServedHome) -> None:
        raise NotImplementedError


class PhysicalEvent(HomeEvent):
    """It needs no device and no gateway."""

    def apply(self, served: ServedHome) -> None:
        with served.home.lock:
            self.change(served.home, served.setup)

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        raise NotImplementedError


class AtWallbox(Event):
    wallbox: str = WALLBOX_NAMES[0]

    @property
    def index(self) -> int:
        return WALLBOX_NAMES.index(self.wallbox)

    def check(self, served: ServedHome) -> None:
        if not (names := WALLBOX_NAMES[: len(served.setup.wallboxes)]):
            raise InputError("wallbox: this home has none; add one to the setup")
        if self.wallbox not in names:
            raise InputError(f"wallbox: there is no {self.wallbox!r}; use {' or '.join(names)}")


class PlugIn(AtWallbox, PhysicalEvent):
    kind = "plug_in"
    needs_kwh: float = Field(default=20, ge=0, le=1000)
    """What the car takes from the wallbox until it is full."""
    car: CarModel | None = None
    """Another car than the setup's."""

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        home.cancel_stays()
        wallbox = home.wallboxes[self.index]
        wallbox.car_model = self.car or setup.car_at(self.index)
        wallbox.car = Car(self.needs_kwh)


class Unplug(AtWallbox, PhysicalEvent):
    kind = "unplug"

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        home.cancel_stays()
        home.wallboxes[self.index].car = None


class Load(PhysicalEvent):
    kind = "load"
    kw: float = Field(ge=0, le=1000)
    """On top of the household's own."""
    phase: int | None = Field(default=None, ge=1, le=3)
    own_kw: float | None = Field(default=None, ge=0, le=1000)
    """In place of the household's own."""

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        first, second, third = (
            self.kw / 3 if self.phase is None else self.kw * (phase == self.phase)
            for phase in (1, 2, 3)
        )
        home.steered_phase_kw, home.own_load_kw = (first, second, third), self.own_kw


class Sun(PhysicalEvent):
    kind = "sun"
    kw: float | None = Field(default=None, ge=0, le=1000)
    pct: float | None = Field(default=None, ge=0, le=200)
    """Of the day's own sun."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.kw is None) == (self.pct is None):
            raise ValueError("kw: give either kw or pct; pct = 100 brings the day's own sun back")
        return self

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        home.sun_kw, home.sun_share = self.kw, 1.0 if self.pct is None else self.pct / 100
        for inverter in home.inverters:
            inverter.available_pv_kw = None


class BatteryChange(PhysicalEvent):
    kind = "battery"
    soc_pct: float | None = Field(default=None, ge=0, le=100)
    model: BatteryModel | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.soc_pct is None and self.model is None:
            raise ValueError("soc_pct: missing, add it or a model")
        return self

    def check(self, served: ServedHome) -> None:
        if not served.setup.battery:
            raise InputError("kind: this home has no battery; add one to the setup")

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        battery = home.battery
        if self.soc_pct is not None:
            battery.stored_kwh = battery.capacity_kwh * self.soc_pct / 100
        if self.model:
            battery.model, battery.has_jumped = self.model, False


class Contact(PhysicalEvent):
    kind = "contact"
    closed: bool = True

    def check(self, served: ServedHome) -> None:
        if not served.setup.operator_contact:
            raise InputError(
                "kind: this home has no operator contact; add it to the setup (--operator-contact)"
            )

    def change(self, home: SimulatedHome, setup: Setup) -> None:
        home.operator_contact_closed = self.closed


class DeviceFault(HomeEvent):
    """The keys are those of `Fault`, whose kind is `fault` here."""

    kind = "fault"
    fault: Kind
    device: str | None = None
    for_s: float = Field(default=30, gt=0)
    delay_s: float = Field(default=4, gt=0, le=600)
    code: int = Field(default=4, ge=1, le=255)
    power_kw: float = Field(default=3, gt=0, le=100)
    phase: int = Field(default=1, ge=1, le=3)

    def check(self, served: ServedHome) -> None:
        names = ", ".join(served.endpoints)
        if self.fault in HOME_KINDS and self.device is not None:
            raise InputError(f"device: {self.fault} happens to the whole home, remove the key")
        if self.fault not in HOME_KINDS and self.device not in served.endpoints:
            cause = "missing" if self.device is None else f"there is no {self.device!r}"
            raise InputError(f"device: {cause}; use one of {names}")
        if self.fault not in (kinds := served.faults.kinds_for(self.device)):
            raise InputError(
                f"fault: {self.device or 'a home without an operator contact'} cannot have "
                f"{self.fault}; use one of {', '.join(kinds)}"
            )

    def apply(self, served: ServedHome) -> None:
        served.faults.inject(Fault(kind=self.fault, **self.model_dump(exclude={"fault"})))


class EndFault(HomeEvent):
    """Ends the faults in force that match the keys given. A scenario says `for_s` instead."""

    kind = "end_fault"
    fault: Kind | None = None
    device: str | None = None

    def check(self, served: ServedHome) -> None:
        if self.device is not None and self.device not in served.endpoints:
            names = ", ".join(served.endpoints)
            raise InputError(f"device: there is no {self.device!r}; use one of {names}")

    def apply(self, served: ServedHome) -> None:
        served.faults.end(
            lambda each: self.fault in (None, each.kind) and self.device in (None, each.device)
        )


def by_kind(*events: type[Event]) -> dict[str, type[Event]]:
    return {event.kind: event for event in events}


HOME_EVENTS = by_kind(PlugIn, Unplug, Load, Sun, BatteryChange, Contact, DeviceFault)


def read_event(table: Mapping[str, object], kinds: Mapping[str, type[Event]], source: str) -> Event:
    keys = dict(table)
    kind = keys.pop("kind", None)
    if isinstance(kind, str) and kind in kinds:
        return validate(keys, kinds[kind], source)
    cause = "missing" if kind is None else f"there is no event {str(kind)[:40]!r}"
    raise InputError(f"{source}: kind: {cause}; {one_of(str(kind or ''), kinds)}")


def one_of(given: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(given[:100].lower(), known, n=1)
    guess = f"did you mean '{close[0]}'? Otherwise " if close else ""
    return f"{guess}use one of {', '.join(known)}"
