"""An offer packed into 152 bytes a slot, and what has been sold from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flex_protocol.fields import REACH_SLOTS, REACH_UNIT_KW, SUSTAINED_SLOTS
from flex_protocol.home import Curve, Offer
from flex_protocol.slots import SLOT
from pool_broker.units import W_PER_KW, Ints

POINTS = 6
CERTAIN = 50_000
RECORD = np.dtype(
    [
        ("power", "u2", POINTS),
        ("probability", "u2", POINTS),
        ("cost", "f4", POINTS),
        ("sustained", "u2", len(SUSTAINED_SLOTS)),
    ]
)
"""One slot and direction."""
REACH = np.dtype([("likely", "u2"), ("shared", "u1"), ("own", "u1")])
"""One slot, direction and duration."""
REACH_UNIT_W = round(REACH_UNIT_KW * W_PER_KW)
_MOST_UNITS = 65_535
_WIDEST_SPREAD = 255


@dataclass(frozen=True)
class Sale:
    request_id: str
    asked_at: datetime
    start: datetime
    shares_w: Sequence[int]


@dataclass(frozen=True, slots=True)
class PackedOffer:
    issued_at: datetime
    expires_at: datetime
    start: datetime
    end: datetime
    packed: bytes
    """For each slot a record up, then one down."""
    unit_w: int
    tells_sustained: bool
    sales: tuple[Sale, ...] = ()
    """Commitments that the offer does not allow for yet."""
    reach: bytes = b""
    """Empty if the offer tells none."""

    def sold_w(self) -> Ints:
        """Magnitudes, by slot and direction."""
        sold_w = np.zeros(((self.end - self.start) // SLOT, 2), np.int64)
        for sale in self.sales:
            for slot, share_w in enumerate(sale.shares_w, (sale.start - self.start) // SLOT):
                if 0 <= slot < len(sold_w):
                    sold_w[slot, int(share_w < 0)] += abs(share_w)
        return sold_w

    def unsold_w(self) -> Ints:
        """By slot and direction: the bound, then what is sustained for each common duration."""
        records = np.frombuffer(self.packed, RECORD).reshape(-1, 2)
        both = np.concatenate([records["power"][..., -1:], records["sustained"]], axis=2)
        room_w = both.astype(np.int64) * self.unit_w
        if self.sales:
            room_w -= self.spent_w()
        return room_w.clip(min=0)

    def spent_w(self) -> Ints:
        """What the sales take from each of those."""
        sold_w = self.sold_w()
        # Until the home offers again, energy sold at any time is missing from every window.
        spread_w = -(-sold_w.sum(axis=0)[:, None] // np.array(SUSTAINED_SLOTS))
        spread_w = np.maximum(spread_w, sold_w.max(axis=0, initial=0)[:, None])
        return np.dstack([sold_w, np.broadcast_to(spread_w, (len(sold_w), *spread_w.shape))])


def pack(offer: Offer, cap_w: int) -> PackedOffer:
    unit_w = max(1, -(-cap_w // _MOST_UNITS))
    curves = [_points(c, cap_w / W_PER_KW) for slot in offer.slots for c in (slot.up, slot.down)]
    points = np.array(curves, float).reshape(-1, 2, 3, POINTS)
    records = np.zeros((len(offer.slots), 2), RECORD)
    records["power"] = np.floor(points[:, :, 0] * W_PER_KW + 0.01) // unit_w
    records["cost"] = points[:, :, 1]
    records["probability"] = np.rint(points[:, :, 2] * CERTAIN)
    known = [each for each in offer.sustained if each.slots in SUSTAINED_SLOTS]
    for each in known:
        for side, powers_kw in enumerate((each.up_kw, each.down_kw)):
            units = _within_bounds(powers_kw, records["power"][:, side, -1], each.slots, unit_w)
            records["sustained"][: len(units), side, SUSTAINED_SLOTS.index(each.slots)] = units
    end = offer.start + len(offer.slots) * SLOT
    times = offer.issued_at, offer.expires_at, offer.start, end
    return PackedOffer(*times, records.tobytes(), unit_w, bool(known), reach=_reach(offer, cap_w))


def _reach(offer: Offer, cap_w: int) -> bytes:
    if not (known := [each for each in offer.reach if each.slots in REACH_SLOTS]):
        return b""
    units = np.zeros((3, len(offer.slots), 2, len(REACH_SLOTS)), np.int64)
    for each in known:
        for side, spread in enumerate((each.up, each.down)):
            count = max(0, min(len(spread.likely), len(offer.slots) - each.slots + 1))
            rows = spread.likely[:count], spread.shared[:count], spread.own[:count]
            units[:, :count, side, REACH_SLOTS.index(each.slots)] = rows
    records = np.zeros(units.shape[1:], REACH)
    # A spread too wide for its byte is paid for in power.
    beyond = (units[1:] - _WIDEST_SPREAD).clip(min=0).sum(axis=0)
    records["likely"] = (units[0] - 3 * beyond).clip(0, cap_w // REACH_UNIT_W)
    records["shared"], records["own"] = units[1:].clip(max=_WIDEST_SPREAD)
    return records.tobytes()


def _within_bounds(
    powers_kw: Sequence[float], bounds: NDArray[Any], slots: int, unit_w: int
) -> NDArray[Any]:
    count = max(0, min(len(powers_kw), len(bounds) - slots + 1))
    least = bounds[np.arange(count)[:, None] + np.arange(slots)].min(axis=1)
    units = np.floor(np.array(powers_kw[:count]) * W_PER_KW + 0.01) // unit_w
    return np.asarray(np.minimum(units, least))


def _points(curve: Curve, cap_kw: float) -> Sequence[tuple[float, ...]]:
    rows = (curve.power_kw, curve.cost, curve.probability)
    if len(curve.power_kw) == POINTS and curve.bound_kw <= cap_kw:
        return rows
    power_kw = sorted({min(kw, cap_kw) for kw in curve.power_kw})
    if len(power_kw) > POINTS:
        power_kw = [power_kw[n * (len(power_kw) - 1) // (POINTS - 1)] for n in range(POINTS)]
    # Spare points go to the front, where they can hide no step of a convex hull.
    power_kw = [0.0] * (POINTS - len(power_kw)) + power_kw
    return [tuple(np.interp(power_kw, curve.power_kw, row).tolist()) for row in rows]
