"""Which homes a take-over turns to, and whose shares are lowered when there is a surplus."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np

from flex_protocol.slots import SLOT, slot_start
from pool_broker.delivery.expected import Expectation
from pool_broker.offers.packed_offer import PackedOffer
from pool_broker.offers.window_table import WindowTable
from pool_broker.records.request import RequestRecord
from pool_broker.units import Watts

_FEWEST = 10
# Spread over a whole large pool, a gap would vanish in the noise of each meter.
_WORTHWHILE_W = 500


def roomiest(
    offers: Mapping[str, PackedOffer],
    record: RequestRecord,
    missing_w: Sequence[int],
    breadth: int,
    now: datetime,
) -> dict[str, PackedOffer]:
    """Those that offer most where power is missing: `breadth` times as many as the gap is worth."""
    count = breadth * max(_FEWEST, max(missing_w) // _WORTHWHILE_W)
    if count >= len(offers):
        return dict(offers)
    profile_w = np.array(record.signed_w(missing_w))
    table = WindowTable(list(offers.values()), record.request.start, profile_w, record.slot_at(now))
    rows = np.argsort(-table.bound_w.sum(axis=1), kind="stable")[:count]
    homes = list(offers)
    return {homes[row]: offers[homes[row]] for row in sorted(rows.tolist())}


def lowered_shares_w(
    record: RequestRecord, expectation: Expectation, gap_w: Sequence[int], now: datetime
) -> dict[str, Watts]:
    lowered_w: dict[str, list[int]] = {}

    def lower(slot: int, surplus_w: int, floors_w: Iterable[tuple[str, int]]) -> int:
        for home, least_w in floors_w:
            shares_w = lowered_w.get(home, list(record.shares[home].firm_w))
            have_w = min(shares_w[slot], expectation.counted_w[home][slot])
            if (cut_w := min(surplus_w, have_w - least_w)) > 0:
                shares_w[slot], lowered_w[home] = have_w - cut_w, shares_w
                surplus_w -= cut_w
        return surplus_w

    shares = {home: record.shares[home] for home in expectation.counted_w}
    for slot in (slot for slot, gap in enumerate(gap_w) if gap < 0):
        # A helper keeps a watt of a running slot, so that it stays metered and can hand back the
        # energy that it has already given.
        is_running = slot == record.slot_at(now)
        helpers = ((home, max(each.own_w[slot], int(is_running))) for home, each in shares.items())
        surplus_w = lower(slot, -gap_w[slot], helpers)
        # A share of a home's own is hard to win back, so it gives way only to a surplus that
        # another home meters, such as a baseline's car that has left.
        if is_running and surplus_w:
            over_w = {h: expectation.counted_w[h][slot] - s.firm_w[slot] for h, s in shares.items()}
            unmatched_w = sum(
                max(over_w[home], 0) - max(each.own_w[slot] - each.firm_w[slot], 0)
                for home, each in shares.items()
            )
            gone = (now - slot_start(now)) / SLOT
            others = (
                (home, max(round(gone * each.own_w[slot]), 1))
                for home, each in shares.items()
                if over_w[home] <= 0
            )
            lower(slot, min(surplus_w, unmatched_w), others)
    return {home: tuple(shares_w) for home, shares_w in lowered_w.items()}
