import random
from datetime import timedelta
from typing import get_args

import pytest

from flex_protocol.aggregator import Rejection
from flex_protocol.fields import Policy
from flex_protocol.home import Commitment, Presence
from pool_broker.deciding.queue import MAX_WAITING_REQUESTS
from pool_broker.records.store import SOLD_KEPT, UNSOLD_KEPT
from tests.pool_broker.scripted import NOW, START, Home, Street, request


@pytest.mark.parametrize(
    ("homes", "power_kw", "held_kw"),
    [
        ([Home(4), Home(4)], [6], [(3,), (3,)]),
        ([Home(4), Home(1.5)], [5.5], [(4,), (1.5,)]),
        ([Home(0, 4), Home(9, 1)], [-4], [(-3,), (-1,)]),
        ([Home(4, 4), Home(4, 1)], [2, 0, -3], [(1, 0, -2), (1, 0, -1)]),
        ([Home(9), Home(9, budget_kwh=0.5)], [6, 6], [(5, 5), (1, 1)]),
        ([Home(9), Home(9, budget_kwh=0)], [6], [(6,)]),
    ],
    ids=["even", "maximum", "downward", "both signs", "short of energy", "declines"],
)
def test_a_request_that_the_homes_cover_is_accepted(homes, power_kw, held_kw):
    street = Street(a=homes[0], b=homes[1])
    answer = street.ask(power_kw)
    assert (answer.status, answer.available_kw) == ("accepted", tuple(power_kw))
    assert list(street.held_kw().values()) == held_kw


def test_cost_is_summed_and_probability_multiplied():
    street = Street(a=Home(4, price=0.1, risk=0.2), b=Home(2, price=0.3, risk=0.1))
    answer = street.ask([4, 4])
    assert answer.cost == pytest.approx(2 * (0.2 + 0.6))
    assert answer.probability == pytest.approx((0.9 * 0.9) ** 2)


@pytest.mark.parametrize(
    ("homes", "power_kw", "available_kw", "reason"),
    [
        ({}, [1], (0,), "no home is online"),
        ({"a": Home(4), "b": Home(1)}, [6], (5,), "1.000 kW short at 2026-06-01T11:00Z"),
        ({"a": Home(4, 2)}, [-1, -5], (-1, -2), "3.000 kW short at 2026-06-01T11:15Z"),
        ({"a": Home(9, budget_kwh=1), "b": Home(1)}, [6, 6], (3, 3), "3.000 kW short"),
    ],
)
def test_a_refusal_names_the_amount_and_frees_the_homes(homes, power_kw, available_kw, reason):
    street = Street(**homes)
    total = street.pool.total(NOW)
    answer = street.ask(power_kw)
    assert (answer.status, answer.available_kw) == ("refused", available_kw)
    assert reason in answer.reason
    assert street.held_kw() == {}
    assert street.pool.total(NOW) == total


@pytest.mark.slow
@pytest.mark.parametrize("policy", get_args(Policy))
def test_what_is_accepted_is_held_and_what_a_refusal_names_is_accepted(policy):
    rng = random.Random(3)
    retried = 0
    for _ in range(60):
        homes = [
            Home(*(rng.uniform(0, 6) for _ in "udb"), price=rng.random(), risk=rng.random())
            for _ in range(rng.randint(1, 6))
        ]
        street = Street(**{f"h{n}": home for n, home in enumerate(homes)})
        power_kw = [round(rng.uniform(-12, 12), 3) for _ in range(rng.randint(1, 6))]
        answer = street.ask(power_kw, policy=policy)
        if answer.status == "refused":
            assert street.held_kw() == {}
            retried += 1
            power_kw = answer.available_kw
            answer = street.ask(power_kw, "again", policy)
        assert answer.status == "accepted"
        by_slot = zip(*street.held_kw(answer.request_id).values(), strict=True)
        assert list(map(sum, by_slot)) == pytest.approx(power_kw, abs=0.001 * len(homes))
    assert 10 < retried < 60


def test_the_named_amount_is_accepted_even_if_a_reduced_offer_arrives_in_between():
    street = Street(a=Home(4))
    refused = street.ask([9])
    street.tell("a", Home(0).offer(NOW))
    assert street.ask(refused.available_kw, "again").status == "accepted"


def test_the_named_amount_is_gone_once_another_request_has_taken_it():
    street = Street(a=Home(4))
    refused = street.ask([9])
    street.ask([3], "other")
    assert street.ask(refused.available_kw, "again").available_kw == (1,)


def test_a_silent_home_is_withdrawn_and_the_others_take_over():
    street = Street(a=Home(9), b=Home(9, silent=True))
    assert street.send(request([6])) == street.wait(30) == []
    assert [answer.status for answer in street.wait(1)] == ["accepted"]
    assert street.held_kw() == {"a": (6,)}
    sent = [(s.revision, s.share_kw) for s in street.homes["b"].setpoints]
    assert sent == [(1, (3,)), (1, (3,)), (2, (0,))]


def test_a_home_that_goes_offline_is_dropped_and_told_again_on_its_return():
    street = Street(a=Home(9), b=Home(9, silent=True))
    street.send(request([6]))
    assert street.tell("b", Presence(online=False))[0].status == "accepted"
    street.homes["b"].setpoints.clear()
    street.tell("b", Presence(online=True))
    assert [setpoint.share_kw for setpoint in street.homes["b"].setpoints] == [(0,)]


@pytest.mark.parametrize("share_kw", [(4,), (-1,), (1, 1)])
def test_a_commitment_that_does_not_fit_counts_for_nothing(share_kw):
    street = Street(a=Home(9), b=Home(9, silent=True))
    street.send(request([6]))
    (answer,) = street.tell("b", Commitment(request_id="r", revision=1, share_kw=share_kw))
    assert (answer.status, street.held_kw()) == ("accepted", {"a": (6,)})


@pytest.mark.parametrize(
    ("home", "request_id", "revision"), [("a", "r", 2), ("a", "x", 1), ("z", "r", 1)]
)
def test_a_commitment_that_was_not_asked_for_decides_nothing(home, request_id, revision):
    street = Street(a=Home(9, silent=True))
    street.send(request([6]))
    commitment = Commitment(request_id=request_id, revision=revision, share_kw=(6,))
    assert street.tell(home, commitment) == []


def test_nothing_is_accepted_after_the_window_has_begun():
    street = Street(a=Home(9, silent=True))
    street.now = START - timedelta(seconds=5)
    street.tell("a", Home(9).offer(street.now))
    street.send(request([6]))
    street.now += timedelta(seconds=6)
    (answer,) = street.tell("a", Commitment(request_id="r", revision=1, share_kw=(6,)))
    assert "began before" in answer.reason
    assert street.held_kw() == {}


def test_overlapping_requests_never_share_a_bound():
    street = Street(a=Home(4, 2))
    both = [request([3, 3], "first"), request([3, 3], "second", slots_later=1)]
    first, second = street.relay([m for r in both for m in street.pool.from_aggregator(r, NOW)])
    assert (first.status, second.status, second.available_kw) == ("accepted", "refused", (1, 3))
    assert street.ask([-2], "down").status == "accepted"


def test_a_repeat_gets_the_same_answer_and_no_new_setpoints():
    street = Street(a=Home(4))
    assert street.ask([3]) == street.ask([3])
    assert isinstance(street.ask([2]), Rejection)
    assert isinstance(street.pool.malformed_request("r", "broken")[0], Rejection)
    assert len(street.homes["a"].setpoints) == 1


def test_a_refusal_is_forgotten_long_before_a_sale():
    street = Street(a=Home(4))
    sold, refused = street.ask([3]), street.ask([9], "big")
    street.wait(UNSOLD_KEPT.total_seconds() - 3600)
    assert street.ask([9], "big") == refused
    street.wait(3601)
    assert "in the past" in street.ask([9], "big").reason
    assert street.send(request([3]))[0] == sold
    street.wait(SOLD_KEPT.total_seconds())
    assert "in the past" in street.ask([3]).reason


@pytest.mark.parametrize(
    ("power_kw", "slots_later", "reason"),
    [([1], -5, "in the past"), ([1], 187, "within 48 hours"), ([0, 0], 0, "zero in every slot")],
)
def test_an_impossible_request_never_reaches_the_homes(power_kw, slots_later, reason):
    street = Street(a=Home(4))
    assert reason in street.ask(power_kw, slots_later=slots_later).reason
    assert street.homes["a"].setpoints == []


def test_the_queue_is_bounded_and_shutting_down_refuses_what_is_in_it():
    street = Street(a=Home(9), b=Home(9, silent=True))
    for number in range(MAX_WAITING_REQUESTS + 1):
        assert street.send(request([6], f"r{number}")) == []
    assert "busy" in street.ask([6]).reason
    answers = street.relay(street.pool.shut_down(NOW))
    assert [a.status for a in answers] == ["refused"] * (MAX_WAITING_REQUESTS + 1)
    assert street.held_kw("r0") == {}
