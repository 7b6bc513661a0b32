"""Who is asked for what next, given what the homes have taken and declined so far."""

import numpy as np

from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.column_generation import ColumnGeneration
from pool_broker.splitting.master_lp import Column
from pool_broker.splitting.policies import Aim, split_window
from pool_broker.splitting.water_filling import even, fill
from pool_broker.units import Ints, largest_part_w

MAX_ROUNDS = 20
_MENDING_ROUNDS = 10
_TRIMMING_ROUNDS = 5
_MOST_DECLINES = 3


class Allocation:
    """Arrays of magnitudes, by home and slot. In a take-over they count what is added."""

    def __init__(
        self, table: WindowTable, wanted_w: Ints, aim: Aim, *, partial: bool, by_slot: bool
    ) -> None:
        """With `by_slot`, a home that declines in one slot may still be asked in others."""
        self.table, self.wanted_w, self.aim = table, wanted_w, aim
        self._partial, self._by_slot = partial, by_slot
        self.master: ColumnGeneration | None = None
        self.held_w = np.zeros_like(table.bound_w)
        self.limit_w = table.bound_w.copy()
        self.rounds = 0
        self._declines = np.zeros(len(self.held_w), np.int64)
        self._declined_w: dict[int, Ints] = {}
        self._planned_w: list[int] = []

    def hold(self, home: int, asked_w: Ints, held_w: Ints, cost: float) -> None:
        self.held_w[home] = held_w
        if (short := held_w < asked_w).any():
            self._declines[home] += 1
            is_out = self._declines[home] >= _MOST_DECLINES
            if not held_w[short].any() and not is_out:
                self._declined_w[home] = asked_w * short
            if self.master and (is_out or 2 * held_w.sum() < asked_w.sum()):
                self.master.forget(home)
            closed = short | is_out | (not self._by_slot and self.master is None)
            self.limit_w[home, closed] = held_w[closed]
        if self.master:
            self.master.add(Column(home, held_w, cost))

    def exclude(self, home: int) -> None:
        self.held_w[home] = self.limit_w[home] = 0
        self._declined_w.pop(home, None)
        if self.master:
            self.master.forget(home)

    def firm_shares_w(self) -> Ints:
        """The largest part of the profile that the offers vouch for."""
        most_w = np.minimum(self.table.firm_w, self.limit_w)
        total_w = largest_part_w(self.wanted_w, most_w.sum(axis=0))
        return split_window(total_w, self.table, self.aim, 0 * most_w, most_w)

    def next_shares_w(self) -> Ints:
        """The held shares if there is no more to try."""
        if (self.held_w.sum(axis=0) == self.wanted_w).all():
            return self.held_w
        ways = [self._by_options, self._by_curves, self._across_gaps] * (self.rounds < MAX_ROUNDS)
        if self._partial and self.rounds < MAX_ROUNDS + _TRIMMING_ROUNDS:
            ways.append(self._trimmed)
        for way in ways:
            if (shares_w := way()) is not None and (shares_w != self.held_w).any():
                return shares_w
        return self.held_w

    def _by_options(self) -> Ints | None:
        if not (master := self.master):
            return None
        is_held = self.held_w.sum(axis=0).tolist() == self._planned_w
        shares_w = None
        if self.rounds == 0:
            shares_w = plan[0] if (plan := master.plan()) else None
        elif not is_held and self.rounds < _MENDING_ROUNDS:
            shares_w = master.mend(self.held_w, self.limit_w, self._declines)
        if shares_w is not None and (shares_w != self.held_w).any():
            self._planned_w = shares_w.sum(axis=0).tolist()
            return shares_w
        # Options that were gathered for the largest power leave nothing to top up.
        if is_held:
            self.limit_w[master.bidders] = self.held_w[master.bidders]
        self.master = None
        return None

    def _by_curves(self) -> Ints | None:
        held_w, table = self.held_w, self.table
        limit_w = np.maximum(self.limit_w, held_w)
        firm_w = np.where(table.is_vague[:, None], limit_w, table.firm_w).clip(held_w, limit_w)
        # Beyond what is sustained, a bound is only a reason to ask.
        for most_w in (firm_w, self._in_shape(limit_w).clip(held_w, limit_w), limit_w):
            total_w = self._target_w(most_w)
            if (np.minimum(total_w, most_w.sum(axis=0)) > held_w.sum(axis=0)).any():
                return split_window(total_w, table, self.aim, held_w, most_w)
        return None

    def _across_gaps(self) -> Ints | None:
        """A home that took nothing of a small share may take a large one: a car has a minimum."""
        shares_w, missing_w = self.held_w.copy(), self.wanted_w - self.held_w.sum(axis=0)
        for home, declined_w in list(self._declined_w.items()):
            more_w = np.minimum(missing_w, self.table.bound_w[home] - shares_w[home])
            more_w = more_w * (more_w > declined_w) * (declined_w > 0)
            if more_w.any():
                shares_w[home] += more_w
                missing_w -= more_w
                del self._declined_w[home]
        return shares_w

    def _trimmed(self) -> Ints:
        """Down to a multiple of the profile, first at homes that have never declined."""
        shares_w = self.held_w.copy()
        total_w = largest_part_w(self.wanted_w, shares_w.sum(axis=0))
        for slot, held_w in enumerate(self.held_w.T):
            curves = even(held_w, -1e6 * self._declines.astype(float))
            shares_w[:, slot] = fill(curves, int(total_w[slot]), 0 * held_w, held_w)
        self.limit_w = np.minimum(self.limit_w, shares_w)
        return shares_w

    def _in_shape(self, most_w: Ints) -> Ints:
        """A part is sold as a multiple of the profile, so energy in another shape may be lost."""
        if not self._partial:
            return most_w
        asked = self.wanted_w > 0
        factors = (most_w[:, asked] / self.wanted_w[asked]).min(axis=1)
        return np.outer(factors, self.wanted_w).astype(np.int64)

    def _target_w(self, most_w: Ints) -> Ints:
        return largest_part_w(self.wanted_w, most_w.sum(axis=0)) if self._partial else self.wanted_w
