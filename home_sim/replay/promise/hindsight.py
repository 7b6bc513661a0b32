"""The largest constant power that a central planner who knew the future could have delivered."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from edge_agent.planning.solver.highs import WarmLp
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT, SLOT_HOURS, slot_start
from home_sim.replay.home import ReplayedHome
from home_sim.scenario import CarStay, Scenario

_CAR_KW = 11.04
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Start:
    """A home at the moment of a sale."""

    scenario: Scenario
    now: datetime
    stored_kwh: float
    efficiency: float
    car_room_kwh: float
    schedule: Schedule
    """Its grid power is the baseline."""

    @classmethod
    def of(cls, replayed: ReplayedHome) -> Self | None:
        home, inputs = replayed.home, replayed.agent.planning.member.inputs
        if inputs is None:
            return None
        room_kwh = home.wallbox.car.room_kwh if home.wallbox.car else 0.0
        battery, now = home.battery, replayed.clock.now()
        return cls(
            home.scenario, now, battery.stored_kwh, battery.efficiency, room_kwh, inputs.schedule
        )


def deliverable_kw(
    homes: Iterable[Start], start: datetime, slots: int, sign: int, *, may_cut: bool = True
) -> float:
    """A linear programme, so cars have no minimum power and the figure errs on the high side."""
    program = Program()
    power = program.add_columns(1, lower=-np.inf)
    total: Expression = [(np.repeat(power, slots), float(sign))]
    wanted_kw = np.zeros(slots)
    for home in homes:
        first = (start - home.schedule.start) // SLOT
        steered, net_kw = _add_home(program, home, start + slots * SLOT, slots, sign, may_cut)
        total += [(columns[-slots:], weight) for columns, weight in steered]
        wanted_kw += home.schedule.plan.grid_kw[first : first + slots] - net_kw[-slots:]
    # A home can always give less, so only the side that is sold binds.
    program.add_rows(total, *((-np.inf, wanted_kw) if sign > 0 else (wanted_kw, np.inf)))
    values = WarmLp(program).solve([(power, -1.0)], 60.0).values
    return 0.0 if values is None else max(float(values[power[0]]), 0.0)


def _add_home(
    program: Program, home: Start, end: datetime, slots: int, sign: int, may_cut: bool
) -> tuple[list[tuple[Indices, float]], Vector]:
    scenario, begin = home.scenario, slot_start(home.now)
    pv_kw, load_kw = (each.window(begin, end).values for each in (scenario.pv_kw, scenario.load_kw))
    count, battery_kw = len(pv_kw), scenario.battery_kw
    hours = np.full(count, SLOT_HOURS)
    hours[0] = (begin + SLOT - home.now) / _HOUR
    charge = program.add_columns(count, upper=battery_kw)
    discharge = program.add_columns(count, upper=(scenario.inverter_kw - pv_kw).clip(0, battery_kw))
    # A hybrid inverter cannot cut PV while it draws from the grid, but can take turns in a slot.
    cut = program.add_columns(count, upper=pv_kw * may_cut)
    program.add_rows([(charge, pv_kw / np.maximum(pv_kw, battery_kw)), (cut, 1.0)], upper=pv_kw)
    stored = program.add_columns(count + 1, upper=scenario.battery_kwh)
    program.fix(stored[:1], home.stored_kwh)
    drain = np.full(count, 1 / home.efficiency)
    if sign < 0:
        # Or the relaxation would burn energy by charging and discharging at once.
        drain[-slots:] = home.efficiency
    flows: Expression = [(charge, -hours * home.efficiency), (discharge, hours * drain)]
    program.add_rows([(stored[1:], 1.0), (stored[:-1], -1.0), *flows], 0.0, 0.0)
    steered = [(charge, 1.0), (discharge, -1.0), (cut, 1.0)]
    for stay in scenario.car_stays:
        if stay.plug_out > home.now and stay.plug_in < end:
            steered.append((_add_car(program, home, stay, hours, end), 1.0))
    return steered, load_kw - pv_kw


def _add_car(program: Program, home: Start, stay: CarStay, hours: Vector, end: datetime) -> Indices:
    edges_h = np.append(0.0, hours.cumsum())
    in_h, out_h = ((time - home.now) / _HOUR for time in (stay.plug_in, stay.plug_out))
    present_h = np.diff(edges_h.clip(in_h, out_h))
    power = program.add_columns(len(hours), upper=_CAR_KW * present_h / hours)
    room_kwh = home.car_room_kwh if stay.plug_in <= home.now else stay.energy_kwh
    later_kwh = _CAR_KW * max((stay.plug_out - end) / _HOUR, 0.0)
    least_kwh = min(room_kwh - later_kwh, 0.999 * _CAR_KW * float(present_h.sum()))
    program.add_sum([(power, hours)], least_kwh, max(room_kwh, 0.0))
    return power
