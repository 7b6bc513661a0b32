"""Column generation: homes answer prices with options, and the master LP sets the next prices."""

import math

import numpy as np

from flex_protocol.slots import SLOT_HOURS
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.master_lp import (
    REWARD,
    Column,
    Mix,
    Steps,
    best_mix,
    mending_steps,
    policy_steps,
)
from pool_broker.splitting.policies import Aim
from pool_broker.splitting.water_filling import even, fill
from pool_broker.units import W_PER_KW, Floats, Ints, largest_part_w, round_w

MAX_ROUNDS = 90
_OPENING_PRICES = (0.002, 0.05, 0.15, 0.4, REWARD)
_POWER_GAP, _BURDEN_GAP, _SMALL_BURDEN = 0.002, 0.005, 0.01
_JITTERS, _MOST_VECTORS = (0.005, 0.3), 14
# A hair inside the limit, which rounding to watts must not cross.
_RISK_MARGIN = 0.995


class ColumnGeneration:
    def __init__(self, table: WindowTable, profile_w: Ints, aim: Aim) -> None:
        self._profile_w, self._aim = profile_w, aim
        self._cost_weight = float(aim.policy == "cost")
        self._steps = policy_steps(table, aim)
        self._columns: dict[tuple[int, bytes], Column] = {}
        self._mix: Mix | None = None
        self._centre: Floats | None = None
        self._random = np.random.default_rng(0)
        self.rounds = 0

    @property
    def bidders(self) -> list[int]:
        return sorted({home for home, _ in self._columns})

    def add(self, column: Column) -> None:
        self._columns.setdefault((column.home, column.share_w.tobytes()), column)

    def forget(self, home: int) -> None:
        self._columns = {key: each for key, each in self._columns.items() if each.home != home}

    def next_prices(self) -> Floats | None:
        """By home, vector and slot; None when done. No vector asks for the largest multiple."""
        homes, slots, _ = self._steps.width_w.shape
        if self.rounds >= MAX_ROUNDS or (self.rounds > 2 and self._has_converged()):
            return None
        self.rounds += 1
        if self.rounds == 1:
            return np.zeros((homes, 0, slots))
        if self.rounds == 2:
            return np.tile(np.array(_OPENING_PRICES)[:, None], (homes, 1, slots))
        self._mix = mix = self._solve(self._steps) if self._columns else None
        if mix is None:
            self.rounds = MAX_ROUNDS
            return None
        # Duals swing from round to round; options near their running mean last longer.
        if self._centre is None or (mix.is_whole and self._centre.mean() > REWARD / 10):
            self._centre = mix.prices
        self._centre = centre = (self._centre + mix.prices) / 2
        # A home needs about as many options as the window has slots.
        jitters = np.geomspace(*_JITTERS, min(2 + slots // 2, _MOST_VECTORS))[:, None]
        noise = self._random.standard_normal((homes, len(jitters), slots))
        around = np.where(np.arange(len(jitters))[:, None] % 2, centre, mix.own_prices[:, None])
        near = around + noise * jitters * (np.abs(around) + np.abs(centre).mean()) / 2
        return np.concatenate([mix.own_prices[:, None], near], axis=1)

    def plan(self) -> tuple[Ints, Floats, Floats] | None:
        """Shares, and by home their cost and rebound."""
        if not self._columns or (mix := self._solve(self._steps)) is None:
            return None
        costs, rebounds = np.zeros((2, len(mix.shares_w)))
        for weight, column in zip(mix.weights, self._columns.values(), strict=True):
            costs[column.home] += weight * column.cost
            rebounds[column.home] += weight * column.rebound_kwh
        return self._in_watts(mix, self._steps, np.zeros(len(costs))), costs, rebounds

    def mend(self, held_w: Ints, limit_w: Ints, declines: Ints) -> Ints | None:
        """Shares within new limits, close to those held."""
        steps = mending_steps(self._steps, held_w, np.maximum(limit_w, held_w))
        mix = self._solve(steps) if self._columns else None
        return None if mix is None else self._in_watts(mix, steps, declines.astype(float))

    def _solve(self, steps: Steps) -> Mix | None:
        least = self._aim.min_probability
        most_risk = -math.log(least) * _RISK_MARGIN if least else math.inf
        columns = list(self._columns.values())
        return best_mix(self._profile_w, columns, steps, self._cost_weight, most_risk)

    def _has_converged(self) -> bool:
        """What the last options earn over the mix bounds what any further ones could bring."""
        if (mix := self._mix) is None:
            return True
        gains = np.zeros(len(mix.surplus))
        for each in self._columns.values():
            earned = mix.own_prices[each.home] @ each.share_w * SLOT_HOURS / W_PER_KW
            gain = earned - self._cost_weight * each.cost - mix.surplus[each.home]
            gains[each.home] = max(gains[each.home], gain)
        if mix.is_whole:
            is_optimised = self._aim.policy in ("cost", "probability")
            return not is_optimised or bool(gains.sum() <= _BURDEN_GAP * mix.burden + _SMALL_BURDEN)
        missing_kwh = self._profile_w.sum() * SLOT_HOURS / W_PER_KW - mix.sold_kwh
        return bool(gains.sum() / REWARD <= min(_POWER_GAP * mix.sold_kwh, missing_kwh / 2))

    def _in_watts(self, mix: Mix, steps: Steps, declines: Floats) -> Ints:
        """Rounded down, since a home may be at its limit. The odd watts go to one that is not."""
        shares_w = np.floor(mix.shares_w + 1e-3).astype(np.int64)
        sums_w = shares_w.sum(axis=0)
        total_w = self._profile_w if mix.is_whole else largest_part_w(self._profile_w, sums_w)
        spare_w = np.zeros(len(shares_w))
        for each in self._columns.values():
            spare_w[each.home] = max(spare_w[each.home], (each.share_w - shares_w[each.home]).sum())
        most_w = np.maximum(round_w(steps.width_w.sum(axis=2)), shares_w)
        for slot in np.flatnonzero(sums_w != total_w).tolist():
            now_w = shares_w[:, slot]
            if sums_w[slot] > total_w[slot]:
                curves = even(now_w, -1e6 * declines)
                shares_w[:, slot] = fill(curves, int(total_w[slot]), 0 * now_w, now_w)
            else:
                curves = even(most_w[:, slot], 1e6 * (declines + (now_w == 0)) - now_w - spare_w)
                shares_w[:, slot] = fill(curves, int(total_w[slot]), now_w, most_w[:, slot])
        return shares_w
