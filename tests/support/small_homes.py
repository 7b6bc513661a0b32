"""Small homes for the tests, in the checker's form."""

import random

import numpy as np

from edge_agent.battery import Battery
from edge_agent.loads.car.demand import Car
from edge_agent.planning.problem import Problem
from tests.support import checker


def home(slots=4, **changes):
    """One-hour slots with 1 kW of load, no sun and no devices."""
    return {
        "start": "2025-06-01T00:00:00+02:00",
        "slot_minutes": 60,
        "pv_kw": [0] * slots,
        "load_kw": [1] * slots,
        "buy_price": 0.3,
        "grid": {"import_kw": 20, "export_kw": 20},
    } | changes


def battery(**changes):
    return {
        "power_kw": 5,
        "capacity_kwh": 10,
        "efficiency": 1,
        "initial_kwh": 0,
        "grid_charging": False,
        "grid_discharging": False,
    } | changes


def car(**changes):
    return {
        "arrival_slot": 0,
        "departure_slot": 4,
        "min_kw": 4,
        "max_kw": 11,
        "efficiency": 1,
        "required_kwh": 8,
        "initial_kwh": 0,
        "capacity_kwh": 40,
    } | changes


def random_home(seed):
    """Often one that cannot meet everything."""
    dice = random.Random(seed)
    slots = dice.randint(1, 14)

    def series(low, high):
        return [max(0, dice.uniform(low, high)) for _ in range(slots)]

    def random_car():
        arrival = dice.randrange(slots)
        return car(
            arrival_slot=arrival,
            departure_slot=dice.randint(arrival + 1, slots),
            min_kw=dice.choice([0, 1.4, 4.2, 11]),
            efficiency=dice.uniform(0.85, 1),
            required_kwh=dice.choice([0, dice.uniform(0, 8)]),
            capacity_kwh=dice.uniform(5, 30),
        )

    capacity_kwh = dice.uniform(1, 12)
    storage = battery(
        power_kw=dice.uniform(1, 9),
        capacity_kwh=capacity_kwh,
        efficiency=dice.uniform(0.8, 1),
        initial_kwh=dice.choice([0, 1, dice.random()]) * capacity_kwh,
        grid_charging=dice.random() < 0.5,
        grid_discharging=dice.random() < 0.5,
    )
    return home(
        slot_minutes=[dice.uniform(0.1, 30)] + [30] * (slots - 1),
        pv_kw=series(-5, 9),
        load_kw=series(0, 4),
        buy_price=dice.choice([0.3, series(0.1, 0.5), [p - 0.1 for p in series(0, 0.5)]]),
        grid={"import_kw": dice.choice([20, 9, series(2, 12)]), "export_kw": dice.choice([20, 5])},
        battery=storage if dice.random() < 0.8 else None,
        evs=[random_car() for _ in range(dice.randint(0, 3))],
        committed={dice.randrange(slots): dice.uniform(-4, 6) for _ in range(dice.randint(0, 2))},
    )


def real_home(seed):
    """A random home with today's tariffs and devices, from 1 to 192 slots."""
    dice = random.Random(f"real {seed}")
    slots = dice.choice([96, 192]) if seed % 25 == 24 else dice.randint(1, 16)

    def series(low, high):
        """Values hold for a while, as prices and weather do."""
        values = [dice.uniform(low, high) for _ in range(slots)]
        return [values[slot - slot % (1 + slots // 16)] for slot in range(slots)]

    def some(**fields):
        return {name: value for name, value in fields.items() if dice.random() < 0.5}

    def random_car():
        arrival = dice.randrange(slots)
        entry = car(
            arrival_slot=arrival,
            departure_slot=dice.randint(arrival + 1, slots),
            efficiency=dice.uniform(0.85, 1),
            required_kwh=dice.choice([0, dice.uniform(0, 4), dice.uniform(0, 12)]),
            capacity_kwh=dice.choice([0, 5, 30, 30, 30]),
            solar_only=dice.random() < 0.25,
        )
        one_phase = {"min_kw": 4.2, "one_phase_min_kw": 1.4, "one_phase_max_kw": 3.7}
        entry |= dice.choice(
            [{}, one_phase, one_phase, {"min_kw": 0, "max_kw": dice.choice([0, 7])}]
        )
        if dice.random() < 0.3:
            del entry["initial_kwh"], entry["capacity_kwh"]
        return entry

    capacity_kwh = dice.choice([0, *[dice.uniform(1, 12)] * 7])
    storage = battery(
        power_kw=dice.choice([0, *[dice.uniform(1, 9)] * 7]),
        capacity_kwh=capacity_kwh,
        efficiency=dice.uniform(0.8, 1),
        initial_kwh=dice.choice([0, 1, dice.random()]) * capacity_kwh,
        grid_charging=dice.random() < 0.5,
        grid_discharging=dice.random() < 0.5,
    ) | some(
        charge_kw=dice.uniform(0, 6),
        discharge_kw=dice.uniform(0, 6),
        reserve_kwh=dice.random() * capacity_kwh,
        wear_cost=dice.uniform(0, 0.1),
        inverter_kw=dice.uniform(3, 10),
    )
    dimmed_kw = [4.2 if value > 0 else None for value in series(-1, 1)]
    return home(
        slot_minutes=[dice.choice([15, dice.uniform(0.1, 15)])] + [15] * (slots - 1),
        pv_kw=[max(kw, 0) for kw in series(-5, 9)],
        load_kw=series(0, 4),
        buy_price=dice.choice([0.3, series(0.1, 0.5), series(-0.2, 0.4)]),
        grid={
            "import_kw": dice.choice([20, 9, series(1, 12)]),
            "export_kw": dice.choice([20, 20, 4, 0]),
        }
        | some(dimmed_kw=dice.choice([0, 4.2, dimmed_kw])),
        battery=storage if dice.random() < 0.85 else None,
        evs=[random_car() for _ in range(dice.randint(0, 2))],
        committed={dice.randrange(slots): dice.uniform(-4, 6)} if dice.random() < 0.3 else {},
        sell_price=dice.choice(
            [0, 0.08, series(-0.1, 0.1), series(0, 0.6) if slots < 96 else 0.08]
        ),
        **some(grid_fee=series(0, 0.1), curtailment=True),
    )


def problem_of(home):
    def vector(value):
        return np.array(checker.per_slot(home, value), dtype=float)

    def as_battery(power_kw, charge_kw=None, **same):
        if charge_kw is None:
            return Battery(power_kw, **same)
        return Battery(charge_kw, **{"discharge_kw": power_kw} | same)

    def as_car(entry):
        same = {name: entry[name] for name in entry if name in Car.__dataclass_fields__}
        if "one_phase_min_kw" in entry:
            same["one_phase_kw"] = (entry["one_phase_min_kw"], entry["one_phase_max_kw"])
        return Car(**same, room_kwh=checker.room_kwh(home, entry))

    dimmed_kw = home["grid"].get("dimmed_kw")
    return Problem(
        hours=vector(home["slot_minutes"]) / 60,
        pv_kw=vector(home["pv_kw"]),
        load_kw=vector(home["load_kw"]),
        buy_price=vector(checker.buy_prices(home)),
        import_kw=vector(home["grid"]["import_kw"]),
        export_kw=vector(home["grid"]["export_kw"]),
        battery=as_battery(**home["battery"]) if home.get("battery") else None,
        cars=tuple(as_car(entry) for entry in home.get("evs", [])),
        committed_grid_kw=home.get("committed", {}),
        sell_price=vector(home["sell_price"]) if "sell_price" in home else None,
        curtailment=home.get("curtailment", False),
        dimmed_kw=None if dimmed_kw is None else np.nan_to_num(vector(dimmed_kw), nan=np.inf),
    )


def faults_of(home, plan):
    return checker.faults(home, vars(plan), lifted=np.flatnonzero(plan.rules_lifted).tolist())
