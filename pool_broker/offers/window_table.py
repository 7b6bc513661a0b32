"""The offers of all homes for one request's slots, as arrays with a row per home."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flex_protocol.fields import SUSTAINED_SLOTS
from flex_protocol.slots import SLOT
from pool_broker.offers.packed_offer import CERTAIN, RECORD, PackedOffer
from pool_broker.offers.slot_room import SlotRoom
from pool_broker.units import Ints

_SIZE = RECORD.itemsize
_BLANK = bytes(_SIZE)


class WindowTable:
    """Curves are unpacked a slot at a time, because all of them would not fit into memory."""

    def __init__(
        self, offers: Sequence[PackedOffer], start: datetime, profile_w: Ints, running: int = -1
    ) -> None:
        """`profile_w` has signs. No offer covers the `running` slot, so it counts as the next."""
        self._packed = [each.packed for each in offers]
        offsets = {first: (start - first) // SLOT for first in {each.start for each in offers}}
        self._offsets = np.array([offsets[each.start] for each in offers], np.int64)
        self._unit_w = np.array([each.unit_w for each in offers], np.int64)
        self._sides, self._running = (profile_w < 0).astype(np.int64), running
        self._sold_w = np.zeros((len(offers), len(profile_w)), np.int32)
        self._spent_w = np.zeros((len(offers), 2), np.int64)
        for row, offer in enumerate(offers):
            if offer.sales:
                self._note_sales(row, offer.sold_w())
        self._unpacked: dict[tuple[int, int], NDArray[Any]] = {}
        self.bound_w = np.zeros(self._sold_w.shape, np.int64)
        """For each slot alone."""
        for slot in np.flatnonzero(profile_w).tolist():
            offered_w = self._records(slot, self._sides[slot])["power"][:, -1] * self._unit_w
            self.bound_w[:, slot] = (offered_w - self._sold_w[:, slot]).clip(min=0)
        self.firm_w = self._firm_w(profile_w)
        """What the offers vouch for in all slots together."""
        self.is_vague = np.array([not each.tells_sustained for each in offers], bool)
        """Homes whose offers say nothing about windows."""

    def room(self, slot: int) -> SlotRoom:
        records = self._records(slot, self._sides[slot])
        power, cost, probability = (
            records[name].T.astype(float, order="C") for name in ("power", "cost", "probability")
        )
        return SlotRoom(power * self._unit_w - self._sold_w[:, slot], cost, probability / CERTAIN)

    def _records(self, slot: int, side: int) -> NDArray[Any]:
        if (slot, side) not in self._unpacked:
            self._unpacked = {(slot, side): self._unpack(slot, side)}
        return self._unpacked[slot, side]

    def _unpack(self, slot: int, side: int) -> NDArray[Any]:
        places = self._offsets + slot
        if slot == self._running:
            places[places == -1] = 0
        firsts = ((2 * places + side) * _SIZE).tolist()
        parts = [
            (first >= 0 and packed[first : first + _SIZE]) or _BLANK
            for packed, first in zip(self._packed, firsts, strict=True)
        ]
        return np.frombuffer(b"".join(parts), RECORD)

    def _note_sales(self, row: int, sold_w: Ints) -> None:
        places = self._offsets[row] + np.arange(len(self._sides))
        inside = (places >= 0) & (places < len(sold_w))
        self._sold_w[row, inside] = sold_w[places[inside], self._sides[inside]]
        self._spent_w[row] = sold_w.sum(axis=0)

    def _firm_w(self, profile_w: Ints) -> Ints:
        if np.count_nonzero(profile_w) <= 1:
            return self.bound_w
        slots, size_w = np.flatnonzero(profile_w), np.abs(profile_w)
        first, length = int(slots[0]), int(slots[-1] - slots[0]) + 1
        # A home that can hold each sign throughout can also change between them.
        sides = set(self._sides[slots].tolist())
        peak_w = np.min([self._sustained_w(first, length, side) for side in sides], axis=0)
        return np.minimum(np.outer(peak_w, size_w / size_w.max()).astype(np.int64), self.bound_w)

    def _sustained_w(self, first: int, slots: int, side: int) -> Ints:
        """From a duration that covers the window, or a shorter one with its energy spread out."""
        at_first = self._records(first, side)
        best = np.zeros(len(at_first), np.int64)
        for column, length in enumerate(SUSTAINED_SLOTS):
            units = at_first["sustained"][:, column].astype(np.int64)
            if length < slots:
                for later in {*range(length, slots - length, length), slots - length}:
                    units = np.minimum(
                        units, self._records(first + later, side)["sustained"][:, column]
                    )
                units = units * length // slots
            best = np.maximum(best, units)
        return np.asarray((best * self._unit_w - self._spent_w[:, side] // slots).clip(min=0))
