"""A kind of load that the source has never heard of: a pond pump that owes some hours a day."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from edge_agent.control.actuator import Actuator
from edge_agent.control.goal import Claim
from edge_agent.devices.readings import Health, LoadReading, Snapshot
from edge_agent.loads.load import Fact, Load, LoadState, Setting
from edge_agent.planning.demand import Demand
from edge_agent.planning.explain.reasons import Reason
from edge_agent.texts.text import Text
from flex_protocol.fields import Message
from flex_protocol.slots import SLOT, slot_start

NAME = "pond"
MIN_KW, MAX_KW = 0.69, 4.14
TEXTS = {
    "pump.running": "filtering the pond",
    "pump.short": "The pump {name} will lack {kwh:.1f} kWh.",
    "pump.must_run": "the pump must run",
    "pump.owed": "still to filter",
}


@dataclass(frozen=True)
class PumpDemand(Demand):
    kind = "pump"
    must_run = "pump.must_run"

    least_kwh: float
    most_kwh: float
    end_slot: int

    @property
    def ranges_kw(self):
        return [(MIN_KW, MAX_KW)]

    @property
    def span(self):
        return range(self.end_slot)

    def add_needs(self, program, problem, columns):
        energy = columns.energy(problem.hours)
        program.add_sum([*energy, (columns.missing, 1.0)], lower=self.least_kwh)
        program.add_sum(energy, upper=self.most_kwh)
        return []

    def missing_kwh(self, problem, power_kw):
        return self.least_kwh - float(power_kw @ problem.hours)

    def eased(self, problem, power_kw):
        return replace(self, least_kwh=min(self.least_kwh, float(power_kw @ problem.hours)))

    def fallback_kw(self, hours, free_kw):
        power_kw = np.array([self.at_most(kw) for kw in free_kw])
        owed = (power_kw * hours).cumsum() - power_kw * hours < self.least_kwh
        return power_kw * owed * (np.arange(len(hours)) < self.end_slot)

    def window_kw(self, problem, planned_kw, inside, fill):
        """It can run more than planned, as long as the pond takes it."""
        in_time = np.arange(problem.slots) < self.end_slot
        power_kw = np.maximum(planned_kw, (inside & in_time) * fill * MAX_KW)
        return np.where((power_kw @ problem.hours <= self.most_kwh)[:, None], power_kw, planned_kw)

    def outcomes_kw(self, problem, planned_kw, slots):
        in_time = np.arange(problem.slots - slots + 1) + slots <= self.end_slot
        firm_kw = in_time[None] * min(MAX_KW, (self.most_kwh - self.least_kwh) * 4 / slots)
        return firm_kw, firm_kw

    @classmethod
    def reasons(cls, problem, plan):
        for demand, power_kw in zip(problem.demands, plan.demands_kw, strict=True):
            if isinstance(demand, cls):
                yield Reason("pump.running", power_kw > 0)

    def shortfall(self, problem, plan, index, name, time_of):
        return Text("pump.short", name=name, kwh=self.missing_kwh(problem, plan.demands_kw[index]))


@dataclass(frozen=True)
class PumpState(LoadState):
    wanted_kwh: float
    pumped_kwh: float
    by: datetime
    answers: bool
    range_kw: tuple[float, float]

    @property
    def outline(self):
        return self.wanted_kwh, self.by, self.answers

    @property
    def wants_energy(self):
        return self.answers

    def demand(self, horizon):
        owed_kwh = max(self.wanted_kwh - self.pumped_kwh, 0.0)
        end_slot = (self.by - horizon.start) // SLOT
        return PumpDemand(owed_kwh, owed_kwh + 10, end_slot) if self.answers else None

    def claim(self, now, planned_kw, is_committed):
        return None if planned_kw is None else Claim(planned_kw, range_kw=self.range_kw)


class PumpWish(Message):
    kwh: float
    within_slots: int


class Pump(Load):
    kind = "pump"
    wish_type = PumpWish
    range_kw = (0.0, MAX_KW)

    def __init__(self, site, clock):
        self.actuators = [Actuator(NAME, site.grid, [0, 1, 2], (1, 6))]
        self._clock = clock
        self._pumped_kwh = 0.0
        self.wish(PumpWish(kwh=0, within_slots=96))

    def observe(self, now, now_s, snapshot, is_dated):
        if reading := snapshot.other_loads[NAME]:
            self._pumped_kwh = reading.values["pumped_kwh"]
        return {
            NAME: PumpState(
                self._wanted_kwh, self._pumped_kwh, self._by, bool(reading), self.range_kw
            )
        }

    def facts(self, name):
        owed_kwh = max(self._wanted_kwh - self._pumped_kwh, 0.0)
        setting = Setting("owed", numbers=(0, 20, 1))
        return [Fact("owed_kwh", Text("pump.owed"), owed_kwh, "kWh", setting)]

    def wish(self, wish):
        self._wanted_kwh = self._pumped_kwh + wish.kwh
        self._by = slot_start(self._clock.now()) + wish.within_slots * SLOT

    def change(self, name, setting, text):
        self._wanted_kwh = self._pumped_kwh + float(text)


class PumpPlant:
    """The pump's transport and its physics. The simulated home's meter sees what it draws."""

    held = ()

    def __init__(self):
        self.home = None
        self.power_kw = self.pumped_kwh = 0.0
        self.answers = True
        self._seen_s = None

    def open(self, site, clock, **_):
        self._clock = clock
        return self

    def snapshot(self):
        now_s = self._clock.monotonic()
        self.pumped_kwh += self.power_kw * (now_s - (self._seen_s or now_s)) / 3600
        self._seen_s = now_s
        reading = LoadReading(self.power_kw, {"pumped_kwh": self.pumped_kwh})
        return Snapshot(None, other_loads={NAME: reading if self.answers else None})

    def health(self):
        return {NAME: Health("toy", 0.0)}

    def apply(self, commands):
        self.command = commands.other_loads.get(NAME)
        self.power_kw = (self.command or {}).get("command.power_w", 0.0) / 1000
        self.home.extra_phase_kw = [self.power_kw / 3] * 3

    def release(self):
        pass

    def close(self):
        pass
