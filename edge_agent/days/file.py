"""The day file: one planning problem as JSON."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from edge_agent.battery import Battery
from edge_agent.loads.car.demand import Car
from edge_agent.planning.problem import Problem
from edge_agent.timeseries.series import Vector
from flex_support.documents import Section, load_json

MAX_SLOTS = 2000
MAX_CARS = 16
_Amount = Annotated[float, Field(strict=True, ge=0, le=10_000, allow_inf_nan=False)]
Signed = Annotated[float, Field(strict=True, ge=-10_000, le=10_000, allow_inf_nan=False)]
_Efficiency = Annotated[float, Field(strict=True, ge=0.1, le=1)]


def _whole(value: object) -> object:
    """Some programs write every number with a decimal point."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


_Slot = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]


def _number_or_list(number: Any) -> WrapValidator:
    """Unlike a union, this reports a fault once, and at its place in the list."""
    single: TypeAdapter[float] = TypeAdapter(number)

    def check(value: object, check_list: ValidatorFunctionWrapHandler) -> object:
        return check_list(value) if isinstance(value, list) else single.validate_python(value)

    return WrapValidator(check)


_Amounts = Annotated[list[_Amount], _number_or_list(_Amount)]
Prices = Annotated[list[Signed], _number_or_list(Signed)]


class GridSection(Section):
    import_kw: _Amounts
    export_kw: _Amounts
    dimmed_kw: Annotated[list[_Amount | None], _number_or_list(_Amount)] | None = None


class BatterySection(Section):
    power_kw: _Amount | None = None
    charge_kw: _Amount | None = None
    discharge_kw: _Amount | None = None
    capacity_kwh: _Amount
    efficiency: _Efficiency
    initial_kwh: _Amount
    grid_charging: StrictBool
    grid_discharging: StrictBool
    reserve_kwh: _Amount = 0.0
    wear_cost: _Amount = 0.0
    inverter_kw: _Amount | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.power_kw is None and None in (self.charge_kw, self.discharge_kw):
            raise ValueError("power_kw is missing; add it, or both charge_kw and discharge_kw")
        _require_at_most(self, "initial_kwh", "capacity_kwh")
        _require_at_most(self, "reserve_kwh", "capacity_kwh")
        return self

    def as_battery(self) -> Battery:
        fields = self.model_dump()
        if (charge_kw := fields.pop("charge_kw")) is not None:
            fields["power_kw"] = charge_kw
            if self.discharge_kw is None:
                fields["discharge_kw"] = self.power_kw
        return Battery(**fields)


class CarSection(Section):
    arrival_slot: _Slot
    departure_slot: _Slot
    min_kw: _Amount
    max_kw: _Amount
    efficiency: _Efficiency
    required_kwh: _Amount
    initial_kwh: _Amount | None = None
    capacity_kwh: _Amount | None = None
    one_phase_min_kw: _Amount | None = None
    one_phase_max_kw: _Amount | None = None
    solar_only: StrictBool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.departure_slot <= self.arrival_slot:
            raise ValueError(
                f"departure_slot is {self.departure_slot}; "
                f"make it later than arrival_slot, {self.arrival_slot}"
            )
        _require_both_or_none(self, "initial_kwh", "capacity_kwh")
        _require_both_or_none(self, "one_phase_min_kw", "one_phase_max_kw")
        _require_at_most(self, "min_kw", "max_kw")
        _require_at_most(self, "one_phase_min_kw", "one_phase_max_kw")
        _require_at_most(self, "one_phase_min_kw", "min_kw")
        _require_at_most(self, "one_phase_max_kw", "max_kw")
        _require_at_most(self, "initial_kwh", "capacity_kwh")
        return self

    def as_car(self, slot_hours: float) -> Car:
        one_phase_kw = None
        if self.one_phase_min_kw is not None and self.one_phase_max_kw is not None:
            one_phase_kw = (self.one_phase_min_kw, self.one_phase_max_kw)
        if self.capacity_kwh is not None and self.initial_kwh is not None:
            room_kwh = self.capacity_kwh - self.initial_kwh
        elif self.required_kwh > 0:
            # The least power may not add up to the need exactly, and that is no shortfall.
            least_kw = one_phase_kw[0] if one_phase_kw else self.min_kw
            room_kwh = self.required_kwh + least_kw * slot_hours * self.efficiency
        else:
            room_kwh = 0.0
        same = self.model_dump(
            exclude={"initial_kwh", "capacity_kwh", "one_phase_min_kw", "one_phase_max_kw"}
        )
        return Car(**same, room_kwh=room_kwh, one_phase_kw=one_phase_kw)


def _require_both_or_none(section: Section, *names: str) -> None:
    missing = [name for name in names if getattr(section, name) is None]
    if len(missing) == 1:
        raise ValueError(f"{missing[0]} is missing; give both {' and '.join(names)}, or neither")


def _require_at_most(section: Section, name: str, limit_name: str) -> None:
    value, limit = getattr(section, name), getattr(section, limit_name)
    if value is not None and limit is not None and value > limit:
        raise ValueError(f"{name} is {value:g}; make it at most {limit_name}, {limit:g}")


class _DayFile(Section):
    start: datetime
    timezone: ZoneInfo | None = None
    slot_minutes: Annotated[float, Field(strict=True, ge=1, le=1440)]
    pv_kw: list[Signed]
    load_kw: list[Signed]
    buy_price: Prices
    sell_price: Prices | None = None
    grid_fee: Prices | None = None
    curtailment: StrictBool = False
    grid: GridSection
    battery: BatterySection | None = None
    evs: list[CarSection] = Field(default_factory=list)

    @field_validator("start", mode="plain")
    @classmethod
    def _with_offset(cls, text: object) -> datetime:
        try:
            start = datetime.fromisoformat(text) if isinstance(text, str) else None
        except ValueError:
            start = None
        if start is None or start.tzinfo is None or not 1970 <= start.year < 9000:
            raise ValueError("write a time with its UTC offset, such as 2025-06-01T00:00:00+02:00")
        return start

    @field_validator("timezone", mode="plain")
    @classmethod
    def _known_zone(cls, name: object) -> ZoneInfo | None:
        try:
            return None if name is None else ZoneInfo(str(name))
        except (KeyError, ValueError, OSError):
            raise ValueError("not a known time zone, write it like Europe/Berlin") from None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        slots = len(self.pv_kw)
        if not 1 <= slots <= MAX_SLOTS:
            raise ValueError(f"pv_kw: has {slots} values; give 1 to {MAX_SLOTS}, one per slot")
        for name, values in {
            "load_kw": self.load_kw,
            "buy_price": self.buy_price,
            "sell_price": self.sell_price,
            "grid_fee": self.grid_fee,
            "grid.dimmed_kw": self.grid.dimmed_kw,
            "grid.import_kw": self.grid.import_kw,
            "grid.export_kw": self.grid.export_kw,
        }.items():
            if isinstance(values, list) and len(values) != slots:
                raise ValueError(
                    f"{name}: has {len(values)} values and pv_kw has {slots}; give one per slot"
                )
        if len(self.evs) > MAX_CARS:
            raise ValueError(f"evs: has {len(self.evs)} cars; give at most {MAX_CARS}")
        for index, car in enumerate(self.evs):
            if car.departure_slot > slots:
                raise ValueError(
                    f"evs[{index}].departure_slot: {car.departure_slot} is outside the day; "
                    f"make it at most {slots}"
                )
        return self


@dataclass(frozen=True)
class Day:
    start: datetime
    """In the file's time zone, or else with its UTC offset."""
    slot: timedelta
    problem: Problem

    def time_of(self, slot: int) -> datetime:
        # In UTC, because adding to a local time skips or repeats an hour at a clock change.
        elapsed = timedelta(seconds=round(self.problem.hours[:slot].sum() * 3600, 3))
        return (self.start.astimezone(UTC) + elapsed).astimezone(self.start.tzinfo)

    def clock(self, slot: int) -> str:
        """The start of a slot, with as much of date and zone as it takes to be clear."""
        time = self.time_of(slot)
        text = time.strftime("%m-%d %H:%M" if self.problem.hours.sum() > 24.001 else "%H:%M")
        occurs_twice = time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()
        return f"{text} {time.tzname()}" if occurs_twice else text


def load_day(path: Path) -> Day:
    file = load_json(path, _DayFile)
    slots, slot = len(file.pv_kw), timedelta(minutes=file.slot_minutes)
    start = file.start.astimezone(file.timezone or file.start.tzinfo)
    hours = np.full(slots, file.slot_minutes / 60)
    hours[0] -= _gone_by(start, slot) / timedelta(hours=1)

    def series(values: object) -> Vector:
        return np.full(slots, values, dtype=float)

    dimmed_kw = None
    if file.grid.dimmed_kw is not None:
        dimmed_kw = np.nan_to_num(series(file.grid.dimmed_kw), nan=np.inf)
    problem = Problem(
        hours=hours,
        pv_kw=series(file.pv_kw),
        load_kw=series(file.load_kw),
        buy_price=series(file.buy_price) + series(file.grid_fee or 0),
        import_kw=series(file.grid.import_kw),
        export_kw=series(file.grid.export_kw),
        battery=file.battery.as_battery() if file.battery else None,
        cars=tuple(car.as_car(file.slot_minutes / 60) for car in file.evs),
        sell_price=None if file.sell_price is None else series(file.sell_price),
        curtailment=file.curtailment,
        dimmed_kw=dimmed_kw,
    )
    return Day(start, slot, problem)


def _gone_by(start: datetime, slot: timedelta) -> timedelta:
    """How much of the first slot is past. Only slots that divide an hour follow the clock."""
    if timedelta(hours=1) % slot:
        return timedelta(0)
    return timedelta(minutes=start.minute, seconds=start.second) % slot
