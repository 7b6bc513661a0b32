"""Take-overs among scripted homes."""

import random

import pytest

from flex_protocol.aggregator import Live
from flex_protocol.home import Presence, Progress
from flex_protocol.slots import SLOT, slot_start
from tests.pool_broker.scripted import START, Home, Street, request


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path / "pool.sqlite", a=Home(9), b=Home(9), c=Home(9))
    street.now = START - SLOT
    for name, home in street.homes.items():
        street.tell(name, home.offer(street.now))
    street.ask([6, 6])
    yield street
    street.pool.close()


def progress(street, name, miss_kw=0.0, start=None):
    start = start or slot_start(street.now)
    share_kw = street.held_kw()[name][(start - START) // SLOT]
    message = Progress(
        request_id="r",
        revision=street.homes[name].setpoints[-1].revision,
        start=start,
        at=street.now,
        so_far_kw=share_kw * max(0, (street.now - start) / SLOT),
        expected_kw=share_kw - miss_kw,
    )
    street.tell(name, message)


def deliver(street, seconds, names="abc", miss_kw=lambda name: 0.0):
    street.now, heard = max(street.now, START), []
    for _ in range(seconds):
        for name in names if street.now.second % 10 == 0 else ():
            progress(street, name, miss_kw(name))
        heard += street.wait(1, Live)
    return heard


def others_kw(street):
    held_kw = street.held_kw()
    return [round(b + c, 3) for b, c in zip(held_kw["b"], held_kw["c"], strict=True)]


def test_an_offline_home_is_covered_and_gets_its_share_back(street):
    street.tell("a", Presence(online=False))
    street.wait(1)
    assert (others_kw(street), street.held_kw()["a"]) == ([6, 6], (2, 2))
    street.tell("a", Presence(online=True))
    street.wait(2)
    assert street.held_kw() == dict.fromkeys("abc", (2, 2))


def test_a_silent_home_is_covered_within_30_s_for_what_it_has_not_delivered(street):
    deliver(street, 451)
    deliver(street, 16, "bc")
    assert others_kw(street) == [5, 6]
    live = deliver(street, 60, "bc")[-1]
    assert (live.promised_kw, live.expected_kw, live.homes, live.homes_missing) == (6, 6, 3, 1)
    live = deliver(street, 30)[-1]
    assert (others_kw(street), live.expected_kw, live.homes_missing) == ([4, 4], 6, 0)


def test_a_warning_about_a_coming_slot_moves_that_slot_alone(street):
    progress(street, "a", 1.5, START + SLOT)
    street.wait(1)
    assert others_kw(street) == [4, 5.5]
    progress(street, "a", 0, START + SLOT)
    street.wait(2)
    assert others_kw(street) == [4, 4]


def test_the_others_give_less_while_a_home_cannot_help_giving_more(street):
    live = deliver(street, 60, miss_kw=lambda name: -1.5 * (name == "a"))[-1]
    assert (others_kw(street), street.held_kw()["a"], live.expected_kw) == ([2.5, 4], (2, 2), 6)
    assert deliver(street, 30)[-1].expected_kw == 6


@pytest.mark.parametrize(("short_kw", "setpoints"), [(0, 1), (1, 2)])
def test_noise_moves_no_share(street, short_kw, setpoints):
    rng = random.Random(1)
    deliver(street, 600, miss_kw=lambda name: short_kw * (name == "a") + rng.uniform(-0.045, 0.045))
    assert others_kw(street) == pytest.approx([4 + short_kw, 4], abs=0.05)
    assert len(street.homes["b"].setpoints) == setpoints


def test_a_restart_does_not_undo_a_take_over_that_is_still_needed(street):
    deliver(street, 61, miss_kw=lambda name: name == "a")
    street.restart()
    deliver(street, 60, miss_kw=lambda name: name == "a")
    assert (others_kw(street), len(street.homes["b"].setpoints)) == ([5, 4], 2)
    deliver(street, 15)
    assert others_kw(street) == [4, 4]


def test_a_take_over_does_not_wait_for_a_negotiation(street):
    street.homes["d"] = Home(0, 9, silent=True)
    street.tell("d", Presence(online=True))
    street.tell("d", street.homes["d"].offer(street.now))
    street.send(request([-1], "slow"))
    street.tell("a", Presence(online=False))
    street.wait(1)
    assert others_kw(street) == [6, 6]
    assert street.pool.status(street.now)["requests_undecided"] == 1


def test_what_a_silent_helper_leaves_goes_to_the_next(street):
    street.homes["b"].silent = True
    street.tell("a", Presence(online=False))
    for _ in range(10):
        street.wait(1)
    assert street.held_kw() == {"a": (2, 2), "b": (2, 2), "c": (4, 4)}


@pytest.mark.parametrize(("unwilling", "most_asked"), [(0, 10), (20, 80)])
def test_a_large_pool_turns_to_a_few_homes_and_then_to_more(unwilling, most_asked):
    street = Street(**{f"h{n:03}": Home(4) for n in range(200)})
    street.ask([200])
    gone, *others = street.homes.values()
    for home in others[:unwilling]:
        home.budget_kwh = 0.25
    street.tell("h000", Presence(online=False))
    for _ in range(5):
        street.wait(1)
    assert sum(home.held_kw["r"][0] for home in others) == pytest.approx(200)
    assert sum(len(home.setpoints) > 1 for home in (gone, *others)) == most_asked


def test_a_hopeless_take_over_is_not_tried_all_the_time(street):
    street.homes["b"].budget_kwh = street.homes["c"].budget_kwh = 1
    street.tell("a", Presence(online=False))
    for _ in range(120):
        street.wait(1)
    assert 2 < len(street.homes["b"].setpoints) < 15
    street.homes["b"].budget_kwh = 9
    for _ in range(32):
        street.wait(1)
    assert others_kw(street) == [6, 6]
