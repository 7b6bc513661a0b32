"""A whole agent on a simulated home. The scripts here use only paths that every release has."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.agent import Agent
from edge_agent.devices.plant import ModbusPlant
from edge_agent.forecast.weather import as_forecast
from edge_agent.series import Series
from flex_protocol.slots import slot_start
from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay, synthetic_scenarios

STEP_S = 5
MINUTE = timedelta(minutes=1)
EVENING = datetime(2026, 5, 13, 20, 10, tzinfo=UTC)


def simulated_home(name, now, cars=()):
    """It draws a steady 1 kW. `cars` holds the minutes after EVENING of arrival and departure."""
    [scenario] = synthetic_scenarios(1, seed=1, day=EVENING.date())
    load_kw = Series(scenario.load_kw.start, np.ones(len(scenario.load_kw.values)))
    stays = tuple(CarStay(EVENING + a * MINUTE, EVENING + b * MINUTE, 20.0) for a, b in cars)
    changes = {"battery_kwh": 10.0, "battery_kw": 5.0, "load_kw": load_kw, "car_stays": stays}
    return SimulatedHome(replace(scenario, name=name, **changes), now, 80)


class Gateway:
    def __init__(self, site, home, now, send):
        self.home, self.clock, self.send = home, VirtualClock(now), send
        self.agent = Agent(site, ModbusPlant(site, self.clock, background=False), self.clock, self)

    def learn_the_past(self):
        scenario, end = self.home.scenario, slot_start(self.clock.now())
        measured = {"pv_kw": scenario.pv_kw, "load_kw": scenario.load_kw}
        past = {name: series.window(series.start, end) for name, series in measured.items()}
        self.agent.strategist.history.record_many(past | as_forecast(scenario.weather))

    def step(self):
        self.home.step(STEP_S)
        self.clock.advance(STEP_S)
        self.agent.cycle()
        self.agent.work()
