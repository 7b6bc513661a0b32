"""Rounds of probes and bids, then of setpoints and commitments, for one request or take-over.

Offers and bids only guide the split. What counts is what each home commits to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from flex_protocol.aggregator import Answer, Quote, Request
from flex_protocol.home import Bid, Commitment, Probe, Setpoint
from flex_protocol.slots import SLOT, SLOT_HOURS
from pool_broker.deciding.probability_limit import ProbabilityLimit
from pool_broker.deciding.probing import Probing, is_worth_probing
from pool_broker.offers.packed_offer import PackedOffer, Sale
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.allocation import MAX_ROUNDS, Allocation
from pool_broker.splitting.outcome import Outcome, summed_up
from pool_broker.splitting.policies import Aim
from pool_broker.units import W_PER_KW, Flags, Ints, Watts, committed_w, largest_part_w, to_kw, to_w


@dataclass(frozen=True)
class Takeover:
    """The pool looks for the request's power less `held_w`. No held share is lowered."""

    now: datetime
    """Slots that have ended by then are left alone. The running one may change."""
    held_w: Mapping[str, Watts]
    """Of those homes whose offers are given."""
    revisions: Mapping[str, int]
    """The last that each home was sent."""


class Negotiation:
    """Whenever it is not `waiting`: send `next_probes`; if none, `ask` for `next_shares`; if none,
    `answer`. For an inquiry, call `quote` once there are no probes. `drop` who is `overdue`.
    """

    def __init__(
        self,
        request: Request,
        offers: Mapping[str, PackedOffer],
        answer_timeout: timedelta,
        *,
        burdens: Mapping[str, float] | None = None,
        probe_until: datetime | None = None,
        takeover: Takeover | None = None,
    ) -> None:
        """`burdens` are kWh asked of each home so far. Without `probe_until`, nobody is probed."""
        self.request, self.offers = request, offers
        self._timeout, self._probe_until, self._takeover = answer_timeout, probe_until, takeover
        self._signs = [(kw > 0) - (kw < 0) for kw in request.power_kw]
        self._homes = list(offers)
        self._rows = {home: row for row, home in enumerate(self._homes)}
        self._base_w = np.zeros((len(self._homes), len(self._signs)), np.int64)
        for home, shares_w in takeover.held_w.items() if takeover else ():
            self._base_w[self._rows[home]] = shares_w
        # A take-over saves what it can, however unlikely.
        self._limit = None if takeover else ProbabilityLimit(request, offers)
        self._gone: set[str] = set()
        self._allocation = self._open(burdens or {})
        self._outcome = Outcome.untold(self._allocation.held_w)
        self._revisions = dict(takeover.revisions) if takeover else {}
        self._probing: Probing | None = None
        if probe_until and not takeover and is_worth_probing(request, self._allocation):
            self._probing = Probing(request, self._allocation, self._homes)
        self._awaited_w: dict[str, Watts] = {}
        self._asked_at = request.start
        self._dropped = 0

    @property
    def waiting(self) -> bool:
        return bool(self._awaited_w or (self._probing and self._probing.awaited))

    def held_w(self) -> dict[str, Watts]:
        held_w = self._allocation.held_w + self._base_w
        return self._by_home(held_w, held_w.sum(axis=1) > 0)

    def signed_w(self, shares_w: Sequence[int]) -> tuple[int, ...]:
        return tuple(sign * share_w for sign, share_w in zip(self._signs, shares_w, strict=True))

    def next_probes(self, now: datetime) -> dict[str, Probe]:
        """The next round of questions. Empty when there is no more to learn, or no time."""
        if not self._probing or not self._probe_until or now >= self._probe_until:
            return {}
        self._asked_at, self._allocation.master = now, self._probing.master
        if not (probes := self._probing.next_probes(now, now + self._timeout)):
            self._probing = None
        return probes

    def take_bid(self, home: str, bid: Bid) -> None:
        """Any bid may be passed: one that is not awaited, or does not fit, counts for nothing."""
        if self._probing:
            self._probing.take(home, bid)

    def next_shares(self) -> dict[str, Watts]:
        """The shares that should change. Empty when there is no more to try."""
        shares_w = self._allocation.next_shares_w()
        changed = (shares_w != self._allocation.held_w).any(axis=1)
        return self._by_home(shares_w + self._base_w, changed)

    def ask(self, shares_w: Mapping[str, Watts], now: datetime) -> dict[str, Setpoint]:
        self._allocation.rounds += 1
        self._asked_at, self._awaited_w, self._probing = now, dict(shares_w), None
        return {home: self._setpoint(home, share_w) for home, share_w in shares_w.items()}

    def take(self, home: str, commitment: Commitment) -> Sale | None:
        """Book an awaited answer. A ValueError means that it does not fit the setpoint."""
        if home not in self._awaited_w or commitment.revision != self._revisions[home]:
            return None
        asked_w, row = self._awaited_w[home], self._rows[home]
        held_w = committed_w(commitment.share_kw, self.signed_w(asked_w))
        del self._awaited_w[home]
        base_w = self._base_w[row] = np.minimum(self._base_w[row], held_w)
        self._allocation.hold(row, asked_w - base_w, held_w - base_w, commitment.cost or 0.0)
        self._outcome.costs[row] = np.nan if commitment.cost is None else commitment.cost
        rebound_kwh = commitment.rebound_kwh
        self._outcome.rebounds_kwh[row] = np.nan if rebound_kwh is None else rebound_kwh
        request = self.request
        return Sale(request.request_id, self._asked_at, request.start, self.signed_w(held_w))

    def overdue(self, now: datetime) -> list[str]:
        # The magnitude, so that a clock stepping back cannot stall the pool.
        if abs(now - self._asked_at) <= self._timeout:
            return []
        return [*self._awaited_w, *(self._probing.awaited if self._probing else ())]

    def holds_share(self, home: str) -> bool:
        row = self._rows.get(home)
        return row is not None and bool((self._allocation.held_w[row] + self._base_w[row]).any())

    def drop(self, home: str) -> Setpoint | None:
        """Go on without a home. Gives its withdrawal, down to what it held before a take-over."""
        if (row := self._rows.get(home)) is None:
            return None
        withdrawal = None
        # A silent home may have committed without our hearing of it.
        if self._awaited_w.pop(home, None) or self._allocation.held_w[row].any():
            withdrawal = self._setpoint(home, self._base_w[row].tolist())
        was_probed = self._probing and self._probing.awaited.pop(home, None)
        self._dropped += bool(withdrawal or was_probed)
        self._allocation.exclude(row)
        self._gone.add(home)
        return withdrawal

    def quote(self) -> Quote:
        """What the request would get. It commits nothing."""
        master = self._allocation.master
        plan = master.plan() if master else None
        outcome = Outcome(*plan) if plan else Outcome.untold(self._allocation.firm_shares_w())
        quote = self._summed_up(outcome)
        if self.request.no_rebound and not plan and not quote.reason:
            reason = "no home has checked no_rebound, so less may be available"
            return quote.model_copy(update={"reason": reason})
        return quote

    def answer(self) -> Answer:
        """The answer that the present commitments justify. A take-over has none."""
        request, allocation = self.request, self._allocation
        sums, limit = self._summed_up(self._outcome), self._limit
        held_w = allocation.held_w.sum(axis=0)
        is_met = bool((held_w >= allocation.wanted_w).all())
        if request.partial and held_w.any():
            is_met = bool((held_w - largest_part_w(allocation.wanted_w, held_w) <= 1).all())
        if limit:
            is_met &= limit.is_enough(sums) and bool(held_w.any())
            is_met &= request.partial or limit.is_whole
        reason = None if is_met else sums.reason
        if reason and self._dropped:
            reason += f"; {self._dropped} gave no valid answer or went offline"
        if reason and allocation.rounds >= MAX_ROUNDS:
            reason += f"; stopped after {allocation.rounds} rounds"
        status = "accepted" if is_met else "refused"
        return Answer.model_validate(sums.model_dump() | {"status": status, "reason": reason})

    def _summed_up(self, outcome: Outcome) -> Quote:
        quote = summed_up(self.request, self._allocation.table, outcome)
        return self._limit.stated(quote, self._gone) if self._limit else quote

    def _open(self, burdens: Mapping[str, float]) -> Allocation:
        request, takeover = self.request, self._takeover
        wanted_w = np.array([abs(to_w(kw)) for kw in request.power_kw]) - self._base_w.sum(axis=0)
        least = None
        if limit := self._limit:
            wanted_w, least = limit.most_w.copy(), limit.least_product
        running = (takeover.now - request.start) // SLOT if takeover else -1
        wanted_w[(wanted_w < 0) | (np.arange(len(wanted_w)) < running)] = 0
        table = WindowTable([*self.offers.values()], request.start, wanted_w * self._signs, running)
        aim = Aim(request.policy, min_probability=least)
        if request.policy == "fair":
            hours = max(1, int(np.count_nonzero(wanted_w))) * SLOT_HOURS
            burdens_kwh = np.array([burdens.get(home, 0.0) for home in self._homes])
            aim = Aim("fair", burdens_kwh * W_PER_KW / hours, least)
        partial = request.partial and not takeover
        return Allocation(table, wanted_w, aim, partial=partial, by_slot=bool(takeover))

    def _by_home(self, shares_w: Ints, chosen: Flags) -> dict[str, Watts]:
        homes = [self._homes[row] for row in np.flatnonzero(chosen).tolist()]
        # By columns, since a list for each home would set off the garbage collector.
        return dict(zip(homes, zip(*shares_w[chosen].T.tolist(), strict=True), strict=True))

    def _setpoint(self, home: str, shares_w: Sequence[int]) -> Setpoint:
        self._revisions[home] = self._revisions.get(home, 0) + 1
        expires_at = self._asked_at + self._timeout
        return Setpoint(
            request_id=self.request.request_id,
            revision=self._revisions[home],
            expires_at=expires_at if self._takeover else min(expires_at, self.request.start),
            start=self.request.start,
            share_kw=to_kw(self.signed_w(shares_w)),
            no_rebound=self.request.no_rebound,
            takeover=self._takeover is not None,
        )
