"""The sum over packed offers, against plain addition."""

from dataclasses import replace

import numpy as np
import pytest

from flex_protocol.slots import SLOT
from pool_broker.offers.hold_probability import summed_reach
from pool_broker.offers.packed_offer import REACH, PackedOffer
from tests.pool_broker.scripted import START


@pytest.mark.parametrize("seed", range(10))
def test_offers_of_any_span_add_up_where_they_overlap_the_window(seed, monkeypatch):
    monkeypatch.setattr("pool_broker.offers.hold_probability._AT_ONCE", 3)
    rng, slots = np.random.default_rng(seed), 1 + seed
    offers, expected = [], np.zeros((slots, 2, 5, 3), int)
    for _ in range(20):
        first, length = int(rng.integers(-8, 4)), int(rng.integers(1, 12))
        start, end = START + first * SLOT, START + (first + length) * SLOT
        packed_offer = PackedOffer(start, end, start, end, b"", 1, True)
        if rng.random() < 0.7:
            records = np.zeros((length, 2, 5), REACH)
            for name in REACH.names:
                records[name] = rng.choice([0, 7, 255], records.shape)
            packed_offer = replace(packed_offer, reach=records.tobytes())
            for slot in range(max(first, 0), min(first + length, slots)):
                expected[slot] += np.array(records[slot - first].tolist()) ** [1, 1, 2]
        offers.append(packed_offer)
    assert expected.any()
    assert (summed_reach(offers, START, slots) == expected).all()
