"""What shares amount to, and why that falls short of a request."""

from dataclasses import dataclass

import numpy as np

from flex_protocol.aggregator import Quote, Request
from flex_protocol.slots import SLOT
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.policies import figures
from pool_broker.units import Floats, Ints, to_kw, to_w


@dataclass(frozen=True)
class Outcome:
    shares_w: Ints
    costs: Floats
    """By home, as it has told them; NaN if it has not."""
    rebounds_kwh: Floats

    @classmethod
    def untold(cls, shares_w: Ints) -> "Outcome":
        return cls(shares_w, np.full(len(shares_w), np.nan), np.full(len(shares_w), np.nan))


def summed_up(request: Request, table: WindowTable, outcome: Outcome) -> Quote:
    total_w, takes_part = outcome.shares_w.sum(axis=0), outcome.shares_w.any(axis=1)
    missing_w = [abs(to_w(kw)) - int(w) for kw, w in zip(request.power_kw, total_w, strict=True)]
    offered_costs, probability = figures(table, outcome.shares_w)
    costs = np.where(np.isnan(outcome.costs), offered_costs, outcome.costs)
    rebound_kwh = float(outcome.rebounds_kwh[takes_part].sum())
    reason = None
    if not len(outcome.shares_w):
        reason = "no home is online with a valid offer"
    elif max(missing_w) > 0:
        slot = missing_w.index(max(missing_w))
        reason = (
            f"the homes fall {to_kw(missing_w)[slot]:.3f} kW short "
            f"at {request.start + slot * SLOT:%Y-%m-%dT%H:%MZ}"
        )
    has_figures = bool(takes_part.any())
    return Quote(
        request_id=request.request_id,
        reason=reason,
        available_kw=to_kw((np.sign(request.power_kw).astype(np.int64) * total_w).tolist()),
        homes=int(takes_part.sum()),
        cost=round(float(costs[takes_part].sum()), 6) if has_figures else None,
        probability=probability if has_figures else None,
        rebound_kwh=round(rebound_kwh, 3) if has_figures and not np.isnan(rebound_kwh) else None,
    )
