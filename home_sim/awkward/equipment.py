"""Draws a home's devices, each with the habits that real ones have."""

import random

from home_sim.bench.script import Table
from home_sim.families.catalogue import INVERTERS, METERS, WALLBOXES

_BATTERIES_KWH_KW = ((5.1, 2.5), (7.7, 4.0), (10.2, 5.0), (12.8, 6.0))


def draw_sizes(rng: random.Random) -> Table:
    battery_kwh, battery_kw = rng.choice(_BATTERIES_KWH_KW)
    return {
        "pv_peak_kw": round(rng.uniform(5, 12), 1),
        "battery_kwh": battery_kwh,
        "battery_kw": battery_kw,
        "soc_pct": rng.randint(10, 100),
    }


def draw_setup(rng: random.Random, peak_kw: float) -> Table:
    boxes = rng.choices((0, 1, 2), (10, 78, 12))[0]
    setup: Table = {
        "inverter": rng.choice(sorted(INVERTERS)),
        "wallboxes": [rng.choice(sorted(WALLBOXES)) for _ in range(boxes)],
        "battery": rng.random() < 0.8,
        "fuse_a": rng.choice((20, 25, 35, 35, 50)),
        "transport": rng.choices(("tcp", "rtu+tcp"), (9, 1))[0],
        "meter_noise_w": 0 if rng.random() < 0.1 else rng.randint(2, 20),
        "cars": [_draw_car(rng) for _ in range(boxes)],
    }
    if setup["battery"]:
        setup["battery_model"] = _draw_battery(rng)
    key, low, high = rng.choice((("reply_s", 0.05, 0.5), ("cache_s", 2, 10), ("late_s", 1, 5)))
    habits: list[tuple[float, Table]] = [
        (0.3, {"meter": rng.choice(sorted(METERS))}),
        (0.2, {"wallbox_max_a": 32}),
        (0.2, {"operator_contact": True}),
        (0.15, {"phase_switching": True}),
        (0.1, {"second_inverter": "sunspec-inverter"}),
        (0.3, {"phase_shares": rng.sample((0.8, 0.15, 0.05), 3)}),
        (0.25, {"inverter_kw": round(peak_kw * rng.uniform(0.55, 0.8), 1)}),
        (0.15, {"meter_lag_s": round(rng.uniform(1, 3), 1)}),
        (0.25, {"dongles": [{"device": "pv", key: round(rng.uniform(low, high), 2)}]}),
    ]
    return setup | _some_of(rng, habits)


def meter_lateness_s(setup: Table) -> float:
    """What an installer would find on top of the family's usual delay."""
    lateness_s: float = 3 * setup.get("meter_lag_s", 0)
    for dongle in () if "meter" in setup else setup.get("dongles", ()):
        lateness_s += dongle.get("cache_s", 0) + dongle.get("late_s", 0) + dongle.get("reply_s", 0)
    return lateness_s


def _draw_car(rng: random.Random) -> Table:
    habits: list[tuple[float, Table]] = [
        (0.3, {"phases": rng.choice((1, 1, 2))}),
        (0.7, {"max_current_a": rng.choice((16, 16, 16, 13, 10))}),
        (0.15, {"takes_pct": rng.randint(88, 97)}),
        (0.25, {"taper_kwh": round(rng.uniform(1, 4), 1)}),
        (0.1, {"limit_kwh": rng.randint(3, 12)}),
        (0.15, {"start_delay_s": rng.randint(30, 150)}),
        (0.15, {"sleeps_after_s": rng.randint(600, 1800), "missed_starts": rng.randint(1, 2)}),
        (0.05, {"min_current_a": 8}),
    ]
    return _some_of(rng, habits)


def _draw_battery(rng: random.Random) -> Table:
    jump_from_pct, jump_to_pct = rng.choice(((20, 8), (35, 25), (88, 99)))
    habits: list[tuple[float, Table]] = [
        (0.2, {"charge_kw": round(rng.uniform(0.5, 2.4), 1)}),
        (0.3, {"taper_from_pct": rng.randint(80, 95)}),
        (0.2, {"full_pct": rng.randint(85, 98)}),
        (0.15, {"jump_from_pct": jump_from_pct, "jump_to_pct": jump_to_pct}),
        (0.06, {"on_command": rng.choice(("ignores", "idles"))}),
        (0.1, {"ramp_kw_per_s": round(rng.uniform(0.3, 1), 2)}),
        (0.1, {"discharge_kw": round(rng.uniform(1, 2.4), 1)}),
    ]
    return _some_of(rng, habits)


def _some_of(rng: random.Random, habits: list[tuple[float, Table]]) -> Table:
    drawn = [keys for chance, keys in habits if rng.random() < chance]
    return {key: value for keys in drawn for key, value in keys.items()}
