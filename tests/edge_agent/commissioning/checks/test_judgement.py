"""Homes as numbers, and what a check makes of them."""

import pytest

from edge_agent.commissioning.checks.balance import judge_balance
from edge_agent.commissioning.checks.fallback import judge_fallback
from edge_agent.commissioning.checks.scales import judge_scales
from edge_agent.devices.readings import (
    BatteryReading,
    GridReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from tests.support.sites import site


def seen(grid_kw, amps=None, pv_kw=0.0, battery_kw=0.0, car_kw=0.0, car_a=None):
    car = WallboxReading(PlugState("C" if car_kw else "A"), car_kw, car_a)
    return Snapshot(
        GridReading(grid_kw, 0, amps),
        {"pv": pv_kw},
        BatteryReading(battery_kw, 50),
        {"wallbox": car},
    )


def verdicts(findings):
    return {f"{each.device} {each.topic} {each.verdict}" for each in findings}


@pytest.mark.parametrize(
    ("home", "expected"),
    [
        (seen(2), {"meter sign ok", "home balance ok"}),
        (seen(21, pv_kw=3), {"meter sign ok", "home balance ok"}),
        (seen(-2), {"meter sign fault"}),
        (seen(-11.5, car_kw=11), {"meter sign fault"}),
        (seen(5.5, pv_kw=6), {"meter likely-sign fault"}),
        (seen(-5.5, pv_kw=6), {"meter sign unknown", "home balance ok"}),
        (seen(0.05), {"meter sign unknown", "home balance ok"}),
        (seen(0, battery_kw=-0.6), {"meter sign unknown", "home balance ok"}),
        (seen(0.5, car_kw=11), {"home balance fault"}),
        (seen(0, battery_kw=2), {"home balance fault"}),
        (seen(0.7, (4, -3, 2)), {"meter phase fault"}),
        (seen(-1.4, (-10, 2, 2), pv_kw=3), {"meter sign unknown", "home balance ok"}),
        (seen(2, pv_kw=None), {"home balance unknown"}),
    ],
)
def test_direction_and_balance(home, expected):
    assert verdicts(judge_balance(site(), home)) == expected


def test_a_needless_reversal_is_told_to_go():
    [finding] = judge_balance(site(meter={"reversed": True}), seen(-2))
    assert finding.mend.startswith("remove reversed")


@pytest.mark.parametrize(
    ("home", "expected", "words"),
    [
        (seen(2.07, (3, 3, 3)), "meter scale ok", "agrees"),
        (seen(0.02, (1, 1, -1)), "meter scale unknown", "too little real power"),
        (seen(20.7, (3, 3, 3)), "meter scale fault", "10.0 times too much"),
        (seen(0.207, (3, 3, 3)), "meter scale fault", "10.0 times too little"),
        (seen(0.00207, (3, 3, 3)), "meter scale fault", "W against kW"),
        (seen(2070), "meter scale fault", "W against kW"),
        (seen(0, pv_kw=40), "pv scale fault", "rated"),
        (seen(0, battery_kw=-20), "battery scale fault", "rated"),
        (seen(0, car_kw=1.1, car_a=(16, 16, 16)), "wallbox scale fault", "10.0 times too little"),
    ],
)
def test_scales(home, expected, words):
    [finding] = judge_scales(site(), home)
    assert verdicts([finding]) == {expected}
    assert words in finding.text


def boxes(*changes):
    base = {"profile": "alfen-eve", "address": "tcp://127.0.0.1:2"}
    return [{**base, "name": f"w{index}", **each} for index, each in enumerate(changes)]


ONE_PHASE = {"phases": 1, "safe_current_a": 14}


@pytest.mark.parametrize(
    ("wallboxes", "operator", "in_device_a", "verdict"),
    [
        (boxes({}), {"always_dimmed": True}, {}, "ok"),
        (boxes({}), {"always_dimmed": True}, {"w0": 10}, "fault"),
        (boxes({}), {}, {"w0": 10}, "warning"),
        (boxes({}), {}, {"w0": 32}, "fault"),
        (boxes(ONE_PHASE, ONE_PHASE), {"dimmed_kw": 10}, {}, "fault"),
        (boxes(ONE_PHASE, {**ONE_PHASE, "grid_phase": 2}), {"dimmed_kw": 10}, {}, "ok"),
    ],
)
def test_fallback_currents_on_a_25_a_fuse(wallboxes, operator, in_device_a, verdict):
    home = site(grid={"fuse_a": 25}, wallbox=wallboxes, operator=operator)
    assert {each.verdict for each in judge_fallback(home, in_device_a)} == {verdict}
