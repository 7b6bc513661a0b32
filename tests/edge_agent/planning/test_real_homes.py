"""What must hold for any home with today's tariffs and devices, by the independent checker."""

import random
from functools import cache

import numpy as np
import pytest

from edge_agent.flexibility.slot_bounds import flexibility_bounds
from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.explain.shortfalls import describe_shortfalls
from edge_agent.planning.planner import make_plan
from edge_agent.texts.text import Text, catalogue
from tests.support import checker
from tests.support.small_homes import faults_of, problem_of, real_home

# 332 and 372 cut PV at a negative price behind a full inverter; 476 misses a car and a promise.
# 542 lacks 1.4 Wh in a car; 689 has a promise beyond an export limit that it must exceed anyway.
SEEDS = [*range(100), 332, 372, 476, 542, 689]
SHORT = [seed for seed in SEEDS if len(real_home(seed)["pv_kw"]) <= 16]


@cache
def planned(seed):
    home = real_home(seed)
    return home, make_plan(problem_of(home))


def eased(home, plan):
    """The home with its needs and limits moved to what the plan achieves."""
    grid_kw = plan.grid_kw.tolist()
    limits = {
        name: np.maximum(home["grid"][name], sign * plan.grid_kw).tolist()
        for name, sign in (("import_kw", 1), ("export_kw", -1))
    }
    cars = [
        car
        | {"required_kwh": min(car["required_kwh"], kwh)}
        | {"initial_kwh": 0, "capacity_kwh": checker.room_kwh(home, car)}
        for car, kwh in zip(home["evs"], checker.charged_kwh(home, vars(plan)), strict=True)
    ]
    committed = {slot: grid_kw[slot] for slot in home["committed"]}
    return home | {"grid": home["grid"] | limits, "evs": cars, "committed": committed}


def plain_schedule(home):
    """Nothing clever: the battery rests, and each car charges as soon as it comes."""
    hours, ev_kw = checker.hours_of(home), []
    for car in home["evs"]:
        powers, left_kwh = [0.0] * len(hours), car["required_kwh"] / car["efficiency"]
        for slot in range(car["arrival_slot"], car["departure_slot"]):
            if left_kwh > 1e-9:
                powers[slot] = min(max(left_kwh / hours[slot], car["min_kw"]), car["max_kw"])
                left_kwh -= powers[slot] * hours[slot]
        ev_kw.append(powers)
    pv_kw = np.minimum(home["pv_kw"], (home["battery"] or {}).get("inverter_kw", np.inf))
    grid_kw = np.sum([home["load_kw"], -pv_kw, *ev_kw], axis=0)
    return {
        "grid_kw": grid_kw.tolist(),
        "battery_kw": [0] * len(hours),
        "ev_kw": ev_kw,
        "curtailed_kw": (home["pv_kw"] - pv_kw).tolist(),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_breaks_nothing_but_what_it_admits(seed):
    home, plan = planned(seed)
    stated = {(miss.kind, miss.index): miss.energy_kwh for miss in plan.shortfalls}
    assert faults_of(home, plan) == set(stated)
    real = checker.missed_kwh(home, vars(plan))
    assert stated == pytest.approx({key: real[key] for key in stated}, abs=1e-4)
    assert plan.objectives[0] == pytest.approx(checker.cost(home, vars(plan)), abs=1e-4)
    if home["battery"]:
        assert plan.stored_kwh == pytest.approx(checker.stored_kwh(home, vars(plan)), abs=2e-3)


@pytest.mark.parametrize("seed", SHORT)
def test_a_shortfall_is_not_given_up_for_money(seed):
    """Prices have no say in what is missed, so other prices must miss just as much."""
    home, plan = planned(seed)
    other = make_plan(problem_of(home | {"buy_price": 0, "grid_fee": 0, "sell_price": 0}))
    for kinds in (("import_limit", "export_limit"), ("car",), ("commitment",)):
        ours, theirs = (
            sum(miss.energy_kwh for miss in each.shortfalls if miss.kind in kinds)
            for each in (plan, other)
        )
        assert ours == pytest.approx(theirs, abs=0.005)
    sentences = describe_shortfalls(problem_of(home), plan, str)
    assert bool(sentences) == bool(plan.shortfalls)
    assert not any(Text("car.search_ended") in sentence for sentence in sentences)


@pytest.mark.parametrize("seed", [seed for seed in SHORT if real_home(seed)["committed"]])
def test_a_promise_adds_to_no_slots_excess(seed):
    home, plan = planned(seed)
    free = make_plan(problem_of(home | {"committed": {}}))
    for name, sign in (("import_kw", 1), ("export_kw", -1)):
        allowed_kw = np.maximum(home["grid"][name], sign * free.grid_kw)
        assert (sign * plan.grid_kw <= allowed_kw + checker.TOLERANCE).all()


@pytest.mark.parametrize("seed", SHORT)
def test_a_plan_costs_no_more_than_doing_nothing_clever(seed):
    home = real_home(seed)
    # Eased so far that the plain schedule is allowed, which makes the comparison fair.
    cars = [
        car | {"solar_only": False, "initial_kwh": 0, "capacity_kwh": 30} for car in home["evs"]
    ]
    home |= {"committed": {}, "grid": {"import_kw": 30, "export_kw": 30}, "evs": cars}
    plain = plain_schedule(home)
    for car, kwh in zip(cars, checker.charged_kwh(home, plain), strict=True):
        car["required_kwh"] = min(car["required_kwh"], kwh)
    assert checker.faults(home, plain) == set()
    plan = make_plan(problem_of(home))
    assert faults_of(home, plan) == set()
    assert checker.cost(home, vars(plan)) <= checker.cost(home, plain) + 0.011


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*SHORT, 24])
def test_a_bound_can_be_scheduled_and_just_beyond_it_cannot(seed):
    home, plan = planned(seed)
    bounds = flexibility_bounds(problem_of(home), plan)
    assert bounds.min_kw.max() <= 0 <= bounds.max_kw.min()
    home, slot = eased(home, plan), random.Random(seed).randrange(len(plan.grid_kw))

    def faults_with(flexibility_kw):
        promise = {slot: plan.grid_kw[slot] - flexibility_kw}
        promised = home | {"committed": home["committed"] | promise}
        return faults_of(promised, make_plan(problem_of(promised)))

    for bound_kw, beyond_kw in ((bounds.max_kw[slot], 0.06), (bounds.min_kw[slot], -0.06)):
        assert faults_with(bound_kw) == set()
        assert faults_with(bound_kw + beyond_kw) != set()


@pytest.mark.parametrize("seed", SEEDS)
def test_reasons_cover_the_plan_and_are_true(seed):
    home, plan = planned(seed)
    found = stretches(problem_of(home), plan)
    assert [s.first_slot for s in found] + [len(plan.grid_kw)] == [0] + [s.end_slot for s in found]
    prices, cars_kw = np.array(checker.buy_prices(home)), sum(plan.ev_kw, 0 * plan.grid_kw)
    sell_prices = np.array(checker.per_slot(home, home["sell_price"]))
    near = 0.03
    cheap = (prices < prices.max()) | (prices < 0) | (prices < sell_prices.max())
    promised = np.isin(range(len(prices)), list(home["committed"]))
    sunny, cut = np.array(home["pv_kw"]) > np.array(home["load_kw"]) - near, plan.curtailed_kw > 0
    storing, drawing, charging = plan.battery_kw > 0, plan.battery_kw < 0, cars_kw > 0
    buying, feeding = plan.grid_kw > near / 2, plan.grid_kw < -near / 2
    idle = (abs(plan.battery_kw) < near) & (cars_kw < near)
    not_buying, not_feeding = plan.grid_kw < near, plan.grid_kw > -near
    export_kw = np.array(checker.per_slot(home, home["grid"]["export_kw"]))
    needs = {
        "reason.promise": promised,
        "reason.promise_missed": promised,
        "reason.promise_ahead": plan.rules_lifted & ~promised,
        "car.from_sun": charging & sunny,
        "car.without_buying": charging & not_buying,
        "car.while_cheap": charging & buying & cheap,
        "car.at_limit": charging & buying,
        "car.for_departure": charging,
        "car.charging": charging,
        "car.with_pauses": (charging.cumsum() > 0) & (charging[::-1].cumsum()[::-1] > 0),
        "reason.cut_at_inverter": cut,
        "reason.cut_at_price": cut & (np.minimum(prices, sell_prices) < 0),
        "reason.cut_at_limit": cut & (-plan.grid_kw > export_kw - near),
        "reason.cut_unused": cut & not_buying,
        "reason.cut": cut,
        "reason.against_limit": drawing,
        "reason.store_beyond_limit": storing & (plan.battery_kw - plan.grid_kw > export_kw),
        "reason.feed_in": idle & feeding & sunny,
        "reason.buy": idle & buying,
        "reason.on_sun": sunny & not_buying,
        "reason.idle": idle,
        "reason.store_sun": storing & not_buying & sunny,
        "reason.store_cheap": storing & buying & cheap,
        "reason.store": storing,
        "reason.on_battery": drawing & not_feeding,
        "reason.sell_dear": drawing & feeding & (sell_prices > sell_prices.min()),
        "reason.sell": drawing & feeding,
        "reason.save_for_dear": buying & (prices < max(prices.max(), sell_prices.max())),
        "reason.save": buying & (plan.stored_kwh > 0),
        "reason.share": not_feeding & (plan.battery_kw < near),
        "reason.balance_sun": not_buying,
        "reason.balance": np.full(len(prices), bool(home.get("battery"))),
    }
    assert {key for key in catalogue("en") if key.startswith("reason.")} <= needs.keys()
    for stretch in found:
        assert needs[stretch.reason.key][stretch.first_slot : stretch.end_slot].all(), stretch
