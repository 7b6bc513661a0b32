"""Reasons and shortfalls, as a household reads them."""

import pytest

from edge_agent.days.file import load_day
from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.explain.shortfalls import describe_shortfalls
from edge_agent.planning.planner import make_plan
from edge_agent.texts.text import catalogue
from tests.support.small_homes import battery, car, home, problem_of

DEAR_LATER = [0.1, 0.1, 0.5, 0.5]


def grid(**changes):
    return home()["grid"] | changes


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"pv_kw": [3, 3, 0, 0], "battery": battery()}, "storing surplus sun"),
        (
            {"buy_price": DEAR_LATER, "battery": battery(grid_charging=True)},
            "charging the battery while power is cheap",
        ),
        (
            {"buy_price": DEAR_LATER, "battery": battery(initial_kwh=2)},
            "saving the battery for dearer hours",
        ),
        ({"buy_price": DEAR_LATER, "evs": [car()]}, "charging the car while power is cheap"),
        ({"evs": [car(required_kwh=40)]}, "charging the car for its departure"),
        ({"pv_kw": [6] * 4, "evs": [car(solar_only=True)]}, "charging the car from surplus sun"),
        ({"committed": {0: 3}, "battery": battery()}, "keeping a promise to the pool"),
        (
            {"pv_kw": [5] * 4, "curtailment": True, "sell_price": -0.05},
            "cutting PV at a negative price",
        ),
        (
            {"pv_kw": [5] * 4, "curtailment": True, "sell_price": 0.1, "grid": grid(export_kw=2)},
            "cutting PV at the feed-in limit",
        ),
    ],
)
def test_the_first_stretch_has_its_reason(changes, reason):
    problem = problem_of(home(**changes))
    assert stretches(problem, make_plan(problem))[0].reason == reason


@pytest.mark.parametrize("number", range(0, 45, 3))
def test_a_real_day_has_few_stretches_and_no_false_price_motive(number, shared):
    problem = load_day(shared / "days" / f"day-{number:02}.json").problem
    reasons = [stretch.reason for stretch in stretches(problem, make_plan(problem))]
    assert len(reasons) <= 12
    if len(set(problem.buy_price)) == 1:
        by_price = ["store_cheap", "sell_dear", "save_for_dear", "cut_at_price"]
        keys = {"car.while_cheap", *(f"reason.{key}" for key in by_price)}
        assert keys <= catalogue("en").keys() - {reason.key for reason in reasons}


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        (
            {"load_kw": [0] * 4, "evs": [car(required_kwh=20)], "grid": grid(import_kw=4.2)},
            "The car will be 3.2 kWh short at 4 because of the 4.2 kW limit.",
        ),
        (
            {"evs": [car(required_kwh=20)], "grid": grid(dimmed_kw=4.2)},
            "The car will be 3.2 kWh short at 4 because of the 4.2 kW limit of the grid operator.",
        ),
        (
            {"evs": [car(departure_slot=1, required_kwh=15)]},
            "The car will be 4.0 kWh short at 1 because the stay is too short at 11 kW.",
        ),
        (
            {"pv_kw": [0, 6, 2, 0], "evs": [car(solar_only=True)]},
            "3.0 kWh short at 4 because it charges on solar only, with too little surplus.",
        ),
        ({"evs": [car(capacity_kwh=5)]}, "because its battery has room for only 5.0 kWh."),
        (
            {"evs": [car(required_kwh=2, capacity_kwh=3)]},
            "because its battery is too nearly full to charge on at 4 kW.",
        ),
        (
            {"evs": [car(required_kwh=15)] * 2, "grid": grid(import_kw=6)},
            "because of the 6 kW limit that it shares with another car.",
        ),
        (
            {"load_kw": [1, 5, 5, 1], "grid": grid(import_kw=3)},
            "The 3 kW import limit will be exceeded by 4.0 kWh between 1 and 3 because",
        ),
        (
            {"committed": {2: 9}, "battery": battery()},
            "missed by 3.0 kWh between 2 and 3 because the home cannot take more "
            "and the battery is at its 5 kW limit.",
        ),
    ],
)
def test_a_shortfall_names_amount_time_and_cause(changes, sentence):
    problem = problem_of(home(**changes))
    assert sentence in describe_shortfalls(problem, make_plan(problem), str)[0]


def test_separate_misses_get_a_sentence_each_and_a_car_its_name():
    problem = problem_of(
        home(load_kw=[5, 1, 5, 5], grid=grid(import_kw=3), evs=[car(), car(required_kwh=0)])
    )
    first, second, third = describe_shortfalls(problem, make_plan(problem), str, ["yard", "shed"])
    assert first.startswith("the car at yard will be 8.0 kWh short")
    assert "between 0 and 1" in second
    assert "between 2 and 4" in third
