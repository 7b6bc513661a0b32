"""The rounds of column generation as probes and bids."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from flex_protocol.aggregator import Request
from flex_protocol.home import Bid, Probe
from pool_broker.splitting.allocation import Allocation
from pool_broker.splitting.column_generation import ColumnGeneration
from pool_broker.splitting.master_lp import Column
from pool_broker.units import W_PER_KW, round_w, to_kw

MOST_HOME_SLOTS = 2000
"""Beyond this, the master LP would hold up the pool for seconds."""
_CLEARLY_ENOUGH = 0.9


def is_worth_probing(request: Request, allocation: Allocation) -> bool:
    table, wanted_w = allocation.table, allocation.wanted_w
    if not table.bound_w.any() or table.bound_w.size > MOST_HOME_SLOTS:
        return False
    if request.no_rebound or request.policy == "cost":
        return True
    if np.count_nonzero(wanted_w) <= 1:
        return False
    is_enough = (wanted_w <= _CLEARLY_ENOUGH * table.firm_w.sum(axis=0)).all()
    return request.policy == "probability" or not is_enough


class Probing:
    def __init__(self, request: Request, allocation: Allocation, homes: Sequence[str]) -> None:
        self._request, self._allocation, self._homes = request, allocation, homes
        self._signs = np.sign(request.power_kw).astype(np.int64)
        self.master = ColumnGeneration(allocation.table, allocation.wanted_w, allocation.aim)
        self.awaited: dict[str, tuple[int, Probe]] = {}

    def next_probes(self, now: datetime, expires_at: datetime) -> dict[str, Probe]:
        if (prices := self.master.next_prices()) is None:
            return {}
        # A request's id may already be as long as an id can be, and an inquiry may repeat it.
        name = f"{self._request.request_id} {now.isoformat()} {self.master.rounds}"
        probe_id = hashlib.sha256(name.encode()).hexdigest()[:16]
        wanted_w, limit_w = self._allocation.wanted_w, self._allocation.limit_w
        for row in np.flatnonzero(limit_w.any(axis=1)).tolist():
            up_to_w = np.minimum(wanted_w, limit_w[row])
            if not prices.shape[1]:
                up_to_w = round_w(wanted_w * (up_to_w.max() / wanted_w.max()))
            probe = Probe(
                probe_id=probe_id,
                expires_at=expires_at,
                start=self._request.start,
                up_to_kw=to_kw((self._signs * up_to_w).tolist()),
                no_rebound=self._request.no_rebound,
                prices=prices[row].round(6).tolist(),
            )
            self.awaited[self._homes[row]] = row, probe
        return {home: probe for home, (_, probe) in self.awaited.items()}

    def take(self, home: str, bid: Bid) -> None:
        if home not in self.awaited or bid.probe_id != self.awaited[home][1].probe_id:
            return
        row, probe = self.awaited.pop(home)
        most_w = round_w(np.abs(probe.up_to_kw) * W_PER_KW)
        for option in bid.options[: max(1, len(probe.prices))]:
            if len(option.share_kw) != len(probe.up_to_kw):
                continue
            signed_w = round_w(np.array(option.share_kw) * W_PER_KW)
            share_w = np.abs(signed_w)
            if ((signed_w == share_w * self._signs) & (share_w <= most_w)).all():
                self.master.add(Column(row, share_w, option.cost, option.rebound_kwh))
