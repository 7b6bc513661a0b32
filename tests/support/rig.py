"""A whole agent on a simulated home, over Modbus sockets and on a virtual clock."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np

from edge_agent.agent.agent import Agent
from edge_agent.devices.joined import open_plant
from edge_agent.loads.car.load import stays_of
from edge_agent.timeseries.series import Series
from flex_protocol.home import Commitment, Setpoint
from flex_protocol.slots import SLOT, SLOT_HOURS
from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay, synthetic_scenarios
from home_sim.serving import serve_home
from tests.support.sites import site

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)


@cache
def _base():
    return synthetic_scenarios(1, seed=1)[0]


NOON = _base().day + 12 * HOUR


def flat_scenario(pv_kw=0.0, load_kw=0.5, cars=(), battery_kwh=10.0):
    """`cars` holds (arrives after, stays for, takes kWh), counted from NOON."""
    base = _base()

    def flat(power_kw):
        return Series(base.pv_kw.start, np.full(len(base.pv_kw.values), float(power_kw)))

    stays = [CarStay(NOON + after, NOON + after + span, kwh) for after, span, kwh in cars]
    return replace(
        base,
        pv_peak_kw=10.0,
        battery_kwh=battery_kwh,
        battery_kw=5.0,
        pv_kw=flat(pv_kw),
        load_kw=flat(load_kw),
        car_stays=tuple(stays),
    )


class Rig(ExitStack):
    """`believed` is the home that the history tells of; it may differ from the real one."""

    def __init__(
        self, folder, scenario, *, believed=None, soc_pct=50, step_s=5, setup=None, **site_changes
    ):
        super().__init__()
        self.step_s = step_s
        self.clock = VirtualClock(NOON)
        self.home = SimulatedHome(scenario, NOON, soc_pct)
        self.served = self.enter_context(serve_home(self.home, setup=setup))
        text = self.served.site_file("mqtt://127.0.0.1:1", state_dir=folder / "state")
        # The other methods take a flat PV history for a stuck or dead inverter's.
        site_changes.setdefault("forecast", {"pv_model": "same-as-yesterday"})
        self.site = site(text, **site_changes)
        self.sent = []
        self.grid_kwh = {NOON: 0.0}
        self.start_agent()
        past = believed or scenario
        self.agent.planning.history.record_many(
            {
                "pv_kw": past.pv_kw.window(NOON - 40 * 24 * HOUR, NOON),
                "load_kw": past.load_kw.window(NOON - 40 * 24 * HOUR, NOON),
            }
        )

    def start_agent(self):
        self.plant = open_plant(self.site, self.clock, background=False)
        self.callback(self.plant.close)
        self.agent = Agent(self.site, self.plant, self.clock, self)
        self.callback(self.agent.close)

    @property
    def stays(self):
        return stays_of(self.agent.situation.loads)

    def send(self, message):
        self.sent.append(message)

    def all(self, kind):
        return [message for message in self.sent if isinstance(message, kind)]

    def last(self, kind):
        return self.all(kind)[-1]

    def run(self, span, each_step=lambda: None):
        for _ in range(round(span.total_seconds() / self.step_s)):
            self.home.step(self.step_s)
            self.clock.advance(self.step_s)
            self.grid_kwh[self.clock.now()] = self.home.grid_energy_kwh
            self.agent.cycle()
            self.agent.work()
            each_step()

    def ask(
        self, *share_kw, start=NOON + SLOT, request_id="r", revision=1, expires_in=MINUTE, **terms
    ):
        self.agent.receive(
            Setpoint(
                request_id=request_id,
                revision=revision,
                expires_at=self.clock.now() + expires_in,
                start=start,
                share_kw=share_kw,
                **terms,
            )
        )
        self.agent.work()
        return self.last(Commitment).share_kw

    def baseline_kw(self, slot):
        return self.agent.planning.promises.ledger.baselines_kw()[slot]

    def mean_grid_kw(self, slot):
        return (self.grid_kwh[slot + SLOT] - self.grid_kwh[slot]) / SLOT_HOURS
