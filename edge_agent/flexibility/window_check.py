"""A run of shares in the home's model: how much it can hold, and what that costs."""

import time
from dataclasses import dataclass, replace

import numpy as np

from edge_agent.planning.model import Model, build_model
from edge_agent.planning.problem import Problem
from edge_agent.planning.solver.highs import PLAN_TOLERANCE, Effort, WarmLp
from edge_agent.planning.solver.program import (
    Expression,
    Indices,
    broken_pairs,
    evaluate,
    weaker_sides,
)
from edge_agent.planning.solver.search import Search
from edge_agent.timeseries.series import Vector

_LP_SECONDS = 2.0
_REPAIRS = 6
# Beyond this, cost no longer matters, and the solver would lose its precision.
_HIGHEST_PRICE = 1e4
# Keeps the schedule cheapest where the floor hides its cost, so that the rebound is a real one.
_THRIFT = 1e-3
_WINDOW_EFFORT = Effort(gap=5e-3, nodes=200)


@dataclass(frozen=True)
class Reserve:
    """Energy that the plan may use and a share may not.

    The planner does not know of it, and so would not charge ahead to protect it. A share must
    therefore do with what the plan has stored when the window begins.
    """

    kwh: float
    planned_kwh: Vector
    """Stored at the end of each slot."""

    @property
    def floor_kwh(self) -> Vector:
        return np.minimum(self.planned_kwh, self.kwh)


@dataclass(frozen=True)
class Window:
    """In `slots`, the grid power is `before_kw` less the share, in place of any commitment."""

    problem: Problem
    slots: Indices
    before_kw: Vector
    share_kw: Vector
    """The most, with its sign. A slot with 0 is held at `before_kw`."""
    reserve: Reserve | None = None

    def model(self, *, priced: bool) -> tuple[Model, Indices]:
        """With (20) and (21) lifted, and a column for the magnitude of each share."""
        own = set(self.slots.tolist())
        others = {t: kw for t, kw in self.problem.committed_grid_kw.items() if t not in own}
        model = build_model(
            replace(self.problem, committed_grid_kw=others), "lifted", priced=priced
        )
        program, stored = model.program, model.battery.stored
        if reserve := self.reserve:
            program.lower[stored] = np.maximum(program.lower[stored], reserve.floor_kwh - 1e-5)
            before = self.slots[self.share_kw > 0][:1] - 1
            before = before[before >= 0]
            program.narrow(stored[before], reserve.planned_kwh[before] + 1e-5)
        sizes = program.add_columns(len(self.slots), upper=np.abs(self.share_kw))
        terms: Expression = [
            (model.grid[self.slots], 1.0),
            (sizes, np.where(self.share_kw < 0, -1.0, 1.0)),
        ]
        program.add_rows(terms, self.before_kw, self.before_kw)
        return model, sizes


@dataclass(frozen=True)
class Valuation:
    size_kw: Vector
    cost: float
    """The rise of O1 over holding the window at `before_kw`, floored at zero."""
    rebound_kwh: float


class WindowLp:
    """The relaxation, kept warm. It knows no gaps below a load's minimum power."""

    def __init__(self, window: Window) -> None:
        self._model, self._sizes = window.model(priced=True)
        self._most_kw = np.abs(window.share_kw)
        self._hours = window.problem.hours[window.slots]
        outside = np.setdiff1d(np.arange(window.problem.slots), window.slots)
        self._outside: Expression = [(self._model.grid[outside], window.problem.hours[outside])]
        program, cost = self._model.program, self._model.cost
        self._lp = WarmLp(program, PLAN_TOLERANCE)
        nothing = np.zeros(len(window.slots))
        before = self._solve(cost, nothing, nothing)
        if before is None:
            # A baseline that was frozen long ago may be out of reach by now.
            before = self._solve(cost, nothing, self._most_kw)
        self._is_possible = before is not None
        self._cost = 0.0 if before is None else evaluate(cost, before)
        self._outside_kwh = 0.0 if before is None else evaluate(self._outside, before)
        self._rise = program.add_columns(1)
        program.add_sum([*cost, (self._rise, -1.0)], upper=self._cost)

    def best_at(self, prices: Vector, most_kw: Vector | None = None) -> Valuation | None:
        """The shares that earn most over their cost, at these prices per kWh of magnitude."""
        prices = prices * (_HIGHEST_PRICE / max(prices.max(), _HIGHEST_PRICE))
        earnings = (self._sizes, -prices.clip(min=-_HIGHEST_PRICE) * self._hours)
        thrift = [(columns, _THRIFT * weights) for columns, weights in self._model.cost]
        objective: Expression = [earnings, (self._rise, 1 - _THRIFT), *thrift]
        most_kw = self._most_kw if most_kw is None else most_kw
        return self._valued(self._solve(objective, np.zeros(len(prices)), most_kw))

    def value(self, size_kw: Vector) -> Valuation | None:
        # Shares are whole watts, which may be a hair off what the home can hold.
        for slack_kw in (0.0, 1e-3):
            values = self._solve(self._model.cost, size_kw - slack_kw, size_kw + slack_kw)
            if values is not None:
                return self._valued(values)
        return None

    def _valued(self, values: Vector | None) -> Valuation | None:
        if values is None or not self._is_possible:
            return None
        return Valuation(
            values[self._sizes].clip(0, self._most_kw),
            max(evaluate(self._model.cost, values) - self._cost, 0.0),
            evaluate(self._outside, values) - self._outside_kwh,
        )

    def _solve(self, objective: Expression, least_kw: Vector, most_kw: Vector) -> Vector | None:
        program = self._model.program
        program.lower[self._sizes], program.upper[self._sizes] = least_kw, most_kw
        upper = program.upper.copy()
        values = self._run(objective)
        # Left alone, the relaxation absorbs power by charging and discharging at once.
        for _ in range(_REPAIRS):
            if values is None or not (broken := broken_pairs(program, values)).any():
                break
            program.upper[weaker_sides(program, values)[broken]] = 0.0
            if (repaired := self._run(objective)) is None:
                break
            values = repaired
        program.upper = upper
        return values

    def _run(self, objective: Expression) -> Vector | None:
        outcome = self._lp.solve(objective, _LP_SECONDS)
        return None if outcome.timed_out else outcome.values


def largest_multiple(window: Window, time_limit_s: float) -> float:
    """The largest f in [0, 1] for which the home can hold f times the window's shares."""
    model, sizes = window.model(priced=False)
    factor = model.program.add_columns(1, upper=1.0)
    terms: Expression = [(sizes, 1.0), (np.repeat(factor, len(sizes)), -np.abs(window.share_kw))]
    model.program.add_rows(terms, 0.0, 0.0)
    search = Search(model, time.monotonic() + time_limit_s)
    least = search.minimise([(factor, -100.0)], _WINDOW_EFFORT)
    return 0.0 if least is None else min(max(-least / 100, 0.0), 1.0)


def nearest_shares(window: Window, least_kw: Vector, time_limit_s: float) -> Vector | None:
    """The magnitudes from `least_kw` up that come nearest to the window's; None if none fit."""
    model, sizes = window.model(priced=False)
    program, most_kw = model.program, np.abs(window.share_kw)
    program.lower[sizes] = least_kw
    # Of equal energies, the one that is spread like the shares is the easiest to top up.
    factor = program.add_columns(1, upper=1.0)
    program.add_rows([(sizes, 1.0), (np.repeat(factor, len(sizes)), -most_kw)], lower=0.0)
    search = Search(model, time.monotonic() + time_limit_s)
    search.minimise([(sizes, -10.0), (factor, -float(most_kw.sum()))], _WINDOW_EFFORT)
    return None if search.best is None else search.best[sizes].clip(least_kw, most_kw)
