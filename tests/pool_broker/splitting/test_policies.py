import random
from itertools import accumulate
from typing import get_args

import numpy as np
import pytest

from flex_protocol.fields import Policy
from flex_protocol.home import Curve, Offer, SlotOffer
from pool_broker.offers.packed_offer import pack
from pool_broker.offers.window_table import WindowTable
from pool_broker.splitting.policies import Aim, split
from tests.pool_broker.scripted import NOW, START, line

POLICIES = get_args(Policy)
STEP_W = 100


def random_curve(rng):
    power_kw = [0, *(w / 1000 for w in sorted(rng.sample(range(1, 9000), rng.randint(0, 4))))]
    cost = list(accumulate((rng.random() for _ in power_kw[1:]), initial=0))
    probability = sorted((round(rng.random(), 4) for _ in power_kw), reverse=True)
    return Curve(power_kw=power_kw, cost=cost, probability=probability)


def convex_curve(rng):
    slopes = sorted(rng.random() for _ in range(3))
    cost = list(accumulate(slopes, initial=0))
    return Curve(power_kw=(0, 1, 2, 3), cost=cost, probability=np.exp(-np.array(cost)).tolist())


def bound_w(curve):
    return round(curve.bound_kw * 1000)


def shares(power_w, curves, policy, held_w=None):
    slots = [(SlotOffer(up=curve, down=curve),) for curve in curves]
    offers = [Offer(issued_at=NOW, expires_at=START, start=START, slots=s) for s in slots]
    homes = WindowTable([pack(offer, 50_000) for offer in offers], START, np.array([1])).room(0)
    least_w = np.array(held_w or [0] * len(curves), np.int64)
    return split(power_w + least_w.sum(), homes, Aim(policy), least_w, homes.bound_w).tolist()


def metric(policy, curve, share_w):
    return {
        "equal": -share_w,
        "proportional": -share_w / bound_w(curve),
        "paper-cost": -np.interp(share_w / 1000, curve.power_kw, curve.cost),
        "paper-probability": np.interp(share_w / 1000, curve.power_kw, curve.probability),
    }[policy]


def algorithm_1(remaining_w, curves, policy, step_w=STEP_W):
    """As printed. The paper leaves the order of F open; here it is by rising share."""
    bounds_w = [round(curve.bound_kw * 1000) for curve in curves]
    shares_w = [0] * len(curves)
    feasible = {e for e, bound_w in enumerate(bounds_w) if bound_w > 0}
    while remaining_w > 0:
        best = -np.inf
        for e in sorted(feasible, key=lambda e: (shares_w[e], e)):
            portion_w = min(step_w, remaining_w, bounds_w[e] - shares_w[e])
            if (value := metric(policy, curves[e], shares_w[e] + portion_w)) > best:
                best, chosen, chosen_w = value, e, portion_w
        shares_w[chosen] += chosen_w
        remaining_w -= chosen_w
        if shares_w[chosen] == bounds_w[chosen]:
            feasible.remove(chosen)
    return shares_w


@pytest.mark.parametrize("policy", ["paper-cost", "paper-probability"])
def test_the_heap_gives_what_algorithm_1_gives(policy):
    rng = random.Random(1)
    for _ in range(60):
        curves = [random_curve(rng) for _ in range(rng.randint(1, 7))]
        power_w = rng.randint(0, sum(map(bound_w, curves)))
        assert shares(power_w, curves, policy) == algorithm_1(power_w, curves, policy)


@pytest.mark.parametrize("policy", ["equal", "proportional", "paper-cost", "paper-probability"])
def test_levels_give_what_algorithm_1_gives_in_portions_of_a_watt(policy, monkeypatch):
    monkeypatch.setattr("pool_broker.splitting.policies._MOST_PORTIONS", 0)
    rng = random.Random(4)
    for _ in range(8):
        curves = [random_curve(rng) for _ in range(rng.randint(1, 4))]
        power_w = rng.randint(0, min(3000, sum(map(bound_w, curves))))
        expected_w = algorithm_1(power_w, curves, policy, step_w=1)
        assert shares(power_w, curves, policy) == pytest.approx(expected_w, abs=1)


@pytest.mark.parametrize("policy", POLICIES)
def test_shares_add_up_and_stay_between_held_and_bound(policy):
    rng = random.Random(2)
    for _ in range(200):
        curves = [random_curve(rng) for _ in range(rng.randint(0, 7))]
        held_w = [rng.randint(0, bound_w(curve)) for curve in curves]
        room_w = sum(map(bound_w, curves)) - sum(held_w)
        power_w = rng.choice([room_w, room_w + 1, rng.randint(0, room_w)])
        shares_w = shares(power_w, curves, policy, held_w)
        assert sum(shares_w) - sum(held_w) == min(power_w, room_w)
        assert all(a <= b <= bound_w(c) for a, b, c in zip(held_w, shares_w, curves, strict=True))


@pytest.mark.parametrize("policy", ["cost", "probability"])
def test_marginal_policies_take_the_cheapest_kilowatts(policy):
    rng = random.Random(5)
    for _ in range(40):
        curves, power_kw = [convex_curve(rng) for _ in range(5)], rng.randint(1, 14)
        pairs = zip(curves, shares(1000 * power_kw, curves, policy), strict=True)
        cost = sum(np.interp(w / 1000, curve.power_kw, curve.cost) for curve, w in pairs)
        steps = np.sort(np.diff([curve.cost for curve in curves]), axis=None)
        assert cost == pytest.approx(steps[:power_kw].sum(), abs=1e-3)


@pytest.mark.parametrize(
    ("policy", "curves", "expected_w"),
    [
        ("equal", [line(1), line(9), line(9)], [1000, 2500, 2500]),
        ("proportional", [line(2), line(4), line(6)], [1000, 2000, 3000]),
        ("paper-cost", [line(9, price=1), line(9, price=2)], [4000, 2000]),
        ("paper-cost", [line(9), line(9, price=2)], [6000, 0]),
        ("paper-probability", [line(9, risk=0.1), line(9, risk=0.2)], [4000, 2000]),
        ("cost", [line(9, price=1), line(9, price=2)], [6000, 0]),
        ("probability", [line(9, risk=0.1), line(9, risk=0.2)], [6000, 0]),
        *((policy, [line(9)] * 3, [2000] * 3) for policy in POLICIES),
    ],
)
def test_six_kilowatts_by_policy(policy, curves, expected_w):
    assert shares(6000, curves, policy) == expected_w
