"""Expectations on a run whose physics is known by hand."""

import pytest

from tests.home_sim.bench.short import short_bench

BARE = {"battery": False, "wallboxes": []}
# 6.9 kW is 10 A on each phase, and 0.115 kWh in a minute.
EVENTS = [
    {"at": "17:01", "kind": "load", "kw": 6.9},
    {"at": "17:02", "kind": "load", "kw": 0},
    {"at": "17:02:20", "kind": "load", "kw": 6.9, "home": 2},
    {"at": "17:02:30", "kind": "load", "kw": 0},
]
BUSY, LATE = {"from": "17:01", "to": "17:02"}, {"from": "17:02"}


@pytest.fixture(scope="module")
def judge():
    with short_bench(3, home={"count": 2}, setup=BARE, event=EVENTS) as bench:

        def check(quantity, **keys):
            bench.expect(quantity, **keys)
            return bench.run().checks[-2]

        yield check


@pytest.mark.parametrize(
    ("quantity", "keys", "lowest", "highest"),
    [
        ("grid_kw", {}, 0, 13.8),
        ("grid_kw", BUSY, 13.8, 13.8),
        ("grid_kw", BUSY | {"home": 1}, 6.9, 6.9),
        ("grid_kw", {"to": "17:01"}, 0, 0),
        ("grid_kw", {"to": "17:01:01"}, 0, 13.8),
        ("grid_kw", {"at": "17:01"}, 0, 0),
        ("grid_kw", {"at": "17:02"}, 13.8, 13.8),
        ("grid_kw", {"at": "17:00"}, 0, 0),
        ("grid_kw", {"at": "17:03"}, 0, 0),
        ("grid_kw", {"at": "2026-11-10T16:01:30Z"}, 13.8, 13.8),
        ("grid_kw", {"from": "17:01:30", "to": "17:01:30"}, 13.8, 13.8),
        ("l1_a", BUSY, 10, 10),
        ("l2_a", LATE, 0, 10),
        ("l3_a", LATE | {"home": 1}, 0, 0),
        ("import_kwh", BUSY, 0.23, 0.23),
        ("import_kwh", {"at": "17:01:30", "home": 1}, 0.0575, 0.0575),
        ("import_kwh", LATE, 0.0192, 0.0192),
    ],
)
def test_the_true_range_holds_and_any_narrower_fails(judge, quantity, keys, lowest, highest):
    assert judge(quantity, min=lowest, max=highest, **keys).passed
    assert not judge(quantity, min=lowest + 0.001, **keys).passed
    assert not judge(quantity, max=highest - 0.001, **keys).passed


@pytest.mark.parametrize(
    ("keys", "passes"),
    [
        ({"grace_s": 60}, True),
        ({"grace_s": 59}, False),
        (LATE | {"grace_s": 10}, True),
        (LATE | {"grace_s": 9}, False),
    ],
)
def test_grace_counts_the_longest_time_on_end(judge, keys, passes):
    assert judge("l1_a", max=5, **keys).passed == passes


def test_a_check_says_what_was_expected_and_what_was_measured(judge):
    check = judge("l1_a", max=5, from_="17:02", home=2)
    assert check.name == "l1_a at most 5 from 17:02 to 17:03 in home-2"
    assert check.detail == "l1_a was 0 to 10, and outside for 10 s on end from 17:02:21"
    assert judge("l1_a", max=5, name="the fuse").name == "the fuse"


def test_a_current_that_is_outside_in_one_of_several_homes_names_it(judge):
    assert judge("l1_a", max=5, from_="17:02").detail.endswith("from 17:02:21 in home-2")
