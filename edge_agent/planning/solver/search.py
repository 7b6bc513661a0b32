"""Minimises one objective after another, and keeps the best schedule so far."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from edge_agent.planning.model import Model
from edge_agent.planning.problem import PlanningError
from edge_agent.planning.solver.highs import Effort, Outcome, WarmLp, solve
from edge_agent.planning.solver.program import (
    Expression,
    add_switches,
    broken_pairs,
    evaluate,
    sides_to_close,
    used_pairs,
    weaker_sides,
)
from edge_agent.planning.solver.rounding import Settings, round_binaries, settled_binaries
from edge_agent.timeseries.series import Vector

_TIE_BREAK = 1e-6
"""A price on discharging and on unused PV, so that wasting energy never merely ties."""
_TIE_BREAK_TOTAL = 2e-3
_LAZY_ROUNDS = 2


class Search:
    """Tries the relaxation and its rounding first; branches only if they leave a gap."""

    def __init__(self, model: Model, deadline: float) -> None:
        """`deadline` is on `time.monotonic`."""
        self.model = model
        self.best: Vector | None = None
        self.timed_out = False
        self.proven = True
        """Every call of `minimise` ran to its end."""
        self._deadline = deadline
        self._program = model.program
        self._lp = WarmLp(model.program)
        self._switches = np.full(model.program.pairs.shape[1], -1)
        """The binary of each exclusive pair, once it has one."""

    def minimise(
        self, objective: Expression, effort: Effort, slack: float = np.inf
    ) -> float | None:
        """The least value found, or None if there is no schedule.

        Schedules more than `slack` above it may be ruled out for good, which speeds up the rest.
        """
        if (relaxed := self._solve_lp(objective)) is None:
            self.proven &= self.best is None and not self.timed_out
            return None if self.best is None else self.value(objective)
        least, reduced_costs = evaluate(objective, relaxed), self._lp.reduced_costs()
        self._try_rounding(objective, relaxed)
        if np.isfinite(budget := self.value(objective) - least + slack + _TIE_BREAK_TOTAL):
            self._program.confine(reduced_costs, budget)
        if self.value(objective) > least + effort.gap:
            self.proven &= self._branch(objective, effort)
        return None if self.best is None else self.value(objective)

    def polish(self, objective: Expression, effort: Effort, slack: float) -> None:
        """Improve the best schedule without a proof, and hold the objective.

        A broken pair takes the side of the best schedule, which so stays feasible.
        """
        if not objective:
            return
        program = self._program
        if (relaxed := self._solve_lp(objective)) is not None:
            self._try_rounding(objective, relaxed)
        while (
            relaxed is not None
            and self.value(objective) > evaluate(objective, relaxed) + effort.gap
        ):
            values: Vector | None = relaxed
            if program.integer.any():
                with self._restoring_bounds():
                    self._fix(settled_binaries(self.model, relaxed, self.require_best()))
                    values = self._solve(objective, effort).values
            if values is None or self._offer(objective, values):
                break
            program.upper[sides_to_close(program, values, self.require_best())] = 0.0
            relaxed = self._solve_lp(objective)
        self.hold(objective, slack)

    def attempt(self, objective: Expression, settings: Settings) -> Vector | None:
        """A valid schedule with these binaries and the others rounded, if that gives one."""
        with self._restoring_bounds():
            self._fix(settings)
            values = self._solve_lp(objective)
            return None if values is None else self._round(objective, values)

    def value(self, objective: Expression) -> float:
        """In the best schedule; infinite if there is none, or it is older than the objective."""
        best = self.best
        if best is None or any(columns.max(initial=0) >= len(best) for columns, _ in objective):
            return np.inf
        return evaluate(objective, best)

    def hold(self, objective: Expression, slack: float) -> None:
        """From now on, the objective may be at most `slack` worse than in the best schedule."""
        self._program.add_sum(objective, upper=self.value(objective) + slack)

    def require_best(self) -> Vector:
        if self.best is None:
            raise PlanningError("the solver found no plan")
        return self.best

    def fix_binaries(self) -> None:
        self._program.integer[self._switches[self._switches >= 0]] = False
        binaries = np.flatnonzero(self._program.integer)
        self._program.fix(binaries, self.require_best()[binaries].round())

    def _try_rounding(self, objective: Expression, relaxed: Vector) -> None:
        with self._restoring_bounds():
            if (values := self._round(objective, relaxed)) is not None:
                self._offer(objective, values)

    def _round(self, objective: Expression, relaxed: Vector) -> Vector | None:
        program, values = self._program, relaxed
        self._fix(round_binaries(self.model, relaxed))
        rounds = 0
        while True:
            binaries = program.integer.copy()
            binaries[self._switches[self._switches >= 0]] = False
            broken = broken_pairs(program, values)
            inside = values.clip(program.lower, program.upper)
            if not broken.any() and np.abs(inside.round() - values)[binaries].max(initial=0) < 1e-7:
                return values
            program.lower[binaries] = program.upper[binaries] = inside[binaries].round()
            # A breach can wander from slot to slot, so in the end all pairs are settled at once.
            if (rounds := rounds + 1) > _LAZY_ROUNDS:
                broken = used_pairs(program, values)
            program.upper[weaker_sides(program, values)[broken]] = 0.0
            if (solved := self._solve_lp(objective)) is None:
                return None
            values = solved.clip(program.lower, program.upper)

    def _branch(self, objective: Expression, effort: Effort) -> bool:
        """Say if the search ran to its end."""
        rounds = 0
        while True:
            outcome = self._solve(objective, effort)
            if outcome.values is None or self._offer(objective, outcome.values):
                return outcome.proven
            rounds += 1
            wanted = broken_pairs(self._program, outcome.values) | (rounds > _LAZY_ROUNDS)
            if not (wanted := wanted & (self._switches < 0)).any():
                # Only the tolerance of the binaries is left in the closed columns.
                with self._restoring_bounds():
                    self._program.upper[weaker_sides(self._program, outcome.values)] = 0.0
                    self._offer(objective, outcome.values)
                return outcome.proven
            self._switches[wanted] = add_switches(self._program, wanted)

    def _offer(self, objective: Expression, values: Vector) -> bool:
        """Keep the schedule if it is valid and better; say if it is valid."""
        if broken_pairs(self._program, values).any():
            return False
        if evaluate(objective, values) <= self.value(objective):
            self.best = values
        return True

    def _solve(self, objective: Expression, effort: Effort) -> Outcome:
        start = None
        if self.best is not None:
            start = np.append(self.best, np.zeros(len(self._program.lower) - len(self.best)))
            first, second = self._program.pairs[:, self._switches >= 0]
            start[self._switches[self._switches >= 0]] = start[first] > start[second]
        outcome = solve(self._program, self._tilted(objective), effort, self._seconds(), start)
        self.timed_out |= outcome.timed_out
        return outcome

    def _solve_lp(self, objective: Expression) -> Vector | None:
        outcome = self._lp.solve(self._tilted(objective), self._seconds())
        self.timed_out |= outcome.timed_out
        return None if outcome.timed_out else outcome.values

    def _tilted(self, objective: Expression) -> Expression:
        battery = self.model.battery
        waste = (battery.discharge, battery.lost, self.model.cut)
        return [*objective, *((columns, _TIE_BREAK) for columns in waste)]

    def _seconds(self) -> float:
        return self._deadline - time.monotonic()

    def _fix(self, settings: Settings) -> None:
        program = self._program
        for columns, values in settings:
            allowed = values.clip(program.lower[columns], program.upper[columns])
            program.lower[columns] = program.upper[columns] = allowed

    @contextmanager
    def _restoring_bounds(self) -> Iterator[None]:
        bounds = self._program.lower.copy(), self._program.upper.copy()
        try:
            yield
        finally:
            self._program.lower, self._program.upper = bounds
