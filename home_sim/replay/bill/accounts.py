"""Prices the three runs of a case by one yardstick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.loads.car.demand import car_value
from edge_agent.planning.prices import stored_value
from edge_agent.planning.problem import Problem
from home_sim.replay.bill.case import Case, Run
from home_sim.replay.bill.foresight import foresee, whole_problem
from home_sim.replay.bill.play import play_agent, play_simple_rule

_FULL_WITHIN_KWH = 0.01


@dataclass(frozen=True)
class Account:
    cost: float
    """The bill and the wear, with the battery's change of charge and the cars' lack valued."""
    own_pv_kwh: float
    """Neither fed in nor curtailed."""


@dataclass(frozen=True)
class Outcome:
    home: str
    season: str
    tariff: str
    pv_kwh: float
    simple: Account
    agent: Account
    foresight: Account
    foresight_gap: float | None
    """The most by which the true optimum could be cheaper."""
    chargeable_cars: int
    """Those that charging on arrival fills."""
    late_cars: int
    """Those of them that the agent did not fill."""


def settle(cases: Sequence[Case]) -> list[Outcome]:
    """For cases that differ in their tariff alone, to which the simple rule is blind."""
    simple = play_simple_rule(cases[0])
    return [_compare(case, simple, play_agent(case)) for case in cases]


def account(case: Case, problem: Problem, run: Run) -> Account:
    grid_kwh, prices = run.grid_kw * problem.hours, case.prices
    cost = float(grid_kwh @ np.where(grid_kwh > 0, prices.buy, prices.sell))
    cost += (sum(stay.energy_kwh for stay in case.stays) - sum(run.cars_kwh)) * car_value(problem)
    if battery := problem.battery:
        cost += (battery.start_kwh - run.final_kwh) * stored_value(problem)
        cost += run.discharged_kwh * battery.wear_cost
    own_kwh = problem.pv_kw @ problem.hours - run.cut_kwh + grid_kwh.clip(max=0).sum()
    return Account(cost, float(own_kwh))


def _compare(case: Case, simple: Run, agent: Run) -> Outcome:
    problem = whole_problem(case)
    foresight, gap = foresee(problem)
    full_kwh = np.array([stay.energy_kwh for stay in case.stays]) - _FULL_WITHIN_KWH
    chargeable = np.array(simple.cars_kwh) >= full_kwh
    return Outcome(
        home=case.scenario.name,
        season=case.season,
        tariff=case.tariff,
        pv_kwh=float(problem.pv_kw @ problem.hours),
        simple=account(case, problem, simple),
        agent=account(case, problem, agent),
        foresight=account(case, problem, foresight),
        foresight_gap=gap,
        chargeable_cars=int(chargeable.sum()),
        late_cars=int((chargeable & (np.array(agent.cars_kwh) < full_kwh)).sum()),
    )
