"""Which homes a take-over turns to."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np

from flex_protocol.slots import SLOT, slot_start
from pool_broker.delivery.expected import Prospect
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.offers.window_table import WindowTable
from pool_broker.records.request import RequestRecord, Watts

_FEWEST = 10
# Spread over a whole large pool, a gap would vanish in the noise of each meter.
_WORTHWHILE_W = 500


def roomiest(
    listings: Mapping[str, PackedOffer],
    case: RequestRecord,
    missing_w: Sequence[int],
    reach: int,
    now: datetime,
) -> dict[str, PackedOffer]:
    """Those that offer most where power is missing: `reach` times as many as the gap is worth."""
    count = reach * max(_FEWEST, max(missing_w) // _WORTHWHILE_W)
    if count >= len(listings):
        return dict(listings)
    profile_w = np.array([case.sign(slot) * size_w for slot, size_w in enumerate(missing_w)])
    market = WindowTable(list(listings.values()), case.request.start, profile_w, case.slot_at(now))
    rows = np.argsort(-market.bound_w.sum(axis=1), kind="stable")[:count]
    homes = list(listings)
    return {homes[row]: listings[homes[row]] for row in sorted(rows.tolist())}


def lowered_shares_w(
    case: RequestRecord, prospect: Prospect, gap_w: Sequence[int], now: datetime
) -> dict[str, Watts]:
    lowered_w: dict[str, list[int]] = {}

    def lower(slot: int, surplus_w: int, floors_w: Iterable[tuple[str, int]]) -> int:
        for home, least_w in floors_w:
            shares_w = lowered_w.get(home, list(case.stakes[home].firm_w))
            have_w = min(shares_w[slot], prospect.counted_w[home][slot])
            if (cut_w := min(surplus_w, have_w - least_w)) > 0:
                shares_w[slot], lowered_w[home] = have_w - cut_w, shares_w
                surplus_w -= cut_w
        return surplus_w

    stakes = {home: case.stakes[home] for home in prospect.counted_w}
    for slot in (slot for slot, gap in enumerate(gap_w) if gap < 0):
        # A helper keeps a watt of a running slot, so that it stays metered and can hand back the
        # energy that it has already given.
        is_running = slot == case.slot_at(now)
        helpers = ((home, max(each.own_w[slot], int(is_running))) for home, each in stakes.items())
        surplus_w = lower(slot, -gap_w[slot], helpers)
        # A share of a home's own is hard to win back, so it gives way only to a surplus that
        # another home meters, such as a baseline's car that has left.
        if is_running and surplus_w:
            over_w = {h: prospect.counted_w[h][slot] - s.firm_w[slot] for h, s in stakes.items()}
            unmatched_w = sum(
                max(over_w[home], 0) - max(each.own_w[slot] - each.firm_w[slot], 0)
                for home, each in stakes.items()
            )
            gone = (now - slot_start(now)) / SLOT
            others = (
                (home, max(round(gone * each.own_w[slot]), 1))
                for home, each in stakes.items()
                if over_w[home] <= 0
            )
            lower(slot, min(surplus_w, unmatched_w), others)
    return {home: tuple(shares_w) for home, shares_w in lowered_w.items()}
