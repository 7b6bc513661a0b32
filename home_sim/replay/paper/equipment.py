"""The home of the paper's section 6.1, as a site and as a day to plan."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from edge_agent.battery import Battery
from edge_agent.loads.car.demand import Car
from edge_agent.planning.problem import Problem
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT, SLOT_HOURS, SLOTS_PER_DAY
from home_sim.replay.home import site_for
from home_sim.scenario import CarStay, Scenario

BATTERY = Battery(9.0, 12.0, 0.9, 1.2, grid_charging=False, grid_discharging=False)
# The paper gives neither the size of its roofs nor its price.
ROOF_KW = 10.0
PRICE = 0.30
_GRID_KW = 20.0
_CAR_KW = (4.3, 11.0)
_CAR_EFFICIENCY = 0.9
_CAR_ROOM_KWH = 36.0
_MOST_CARS = 2
_SHORTEST_STAY_SLOTS = 4
_KW_PER_A = 3 * 0.230


def paper_site(scenario: Scenario, state_dir: Path) -> Site:
    site = site_for(
        scenario,
        state_dir,
        grid={"import_kw": _GRID_KW, "export_kw": _GRID_KW},
        battery={"efficiency": BATTERY.efficiency},
        wallbox={"min_current_a": _CAR_KW[0] / _KW_PER_A, "safe_current_a": 0},
    )
    boxes = (site.wallboxes[0].model_copy(update={"name": f"car-{n}"}) for n in range(_MOST_CARS))
    return site.model_copy(update={"wallboxes": tuple(boxes)})


def paper_problem(pv_kw: Vector, load_kw: Vector, cars: tuple[Car, ...]) -> Problem:
    ones = np.ones(SLOTS_PER_DAY)
    limit_kw = _GRID_KW * ones
    return Problem(
        SLOT_HOURS * ones, pv_kw, load_kw, PRICE * ones, limit_kw, limit_kw, BATTERY, cars
    )


def draw_cars(stays: Sequence[CarStay], day: datetime, rng: np.random.Generator) -> tuple[Car, ...]:
    """None, one or two of the stays that spend an hour or more in this day."""
    cars = [car for stay in stays if (car := _as_car(stay, day))]
    return tuple(cars[n] for n in rng.permutation(len(cars))[: rng.integers(_MOST_CARS + 1)])


def _as_car(stay: CarStay, day: datetime) -> Car | None:
    """A stay across midnight needs the part of its energy that its time in this day stands for."""
    arrival = max(-((day - stay.plug_in) // SLOT), 0)
    departure = min((stay.plug_out - day) // SLOT, SLOTS_PER_DAY)
    if (slots := departure - arrival) < _SHORTEST_STAY_SLOTS:
        return None
    part = slots * SLOT / (stay.plug_out - stay.plug_in)
    taken_kwh = min(stay.energy_kwh * part, _CAR_KW[1] * slots * SLOT_HOURS)
    required_kwh = min(taken_kwh * _CAR_EFFICIENCY, _CAR_ROOM_KWH)
    return Car(arrival, departure, *_CAR_KW, _CAR_EFFICIENCY, required_kwh, _CAR_ROOM_KWH)
