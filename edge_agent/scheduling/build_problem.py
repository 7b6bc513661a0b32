"""Puts the home, as it is now, to the planner."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np

from edge_agent.battery import battery_of
from edge_agent.forecast.forecast import Forecast
from edge_agent.loads.load import Horizon
from edge_agent.planning.problem import Problem
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from edge_agent.storage.history import History
from edge_agent.tariff.prices import Prices
from flex_protocol.slots import SLOT, SLOT_HOURS, SLOTS_PER_DAY, slot_start

_SHORTEST_SLOT = timedelta(seconds=30)
_MAX_SLOTS = 2 * SLOTS_PER_DAY


def horizon_slots(site: Site, situation: Situation, targets_kw: Mapping[datetime, float]) -> int:
    """The running slot and the site's horizon, stretched to each load's need and commitment."""
    start = slot_start(situation.now)
    ends = [due for load in situation.loads.values() if (due := load.due)]
    furthest = max(((end - start) // SLOT for end in (*ends, *targets_kw)), default=0)
    return min(1 + max(round(site.planning.horizon_h / SLOT_HOURS), furthest), _MAX_SLOTS)


def build_problem(
    site: Site,
    situation: Situation,
    forecast: Forecast,
    prices: Prices,
    targets_kw: Mapping[datetime, float],
    history: History,
) -> tuple[Problem, tuple[str, ...]]:
    """The problem from the running slot on, and the device of each of its demands."""
    start, count = slot_start(situation.now), len(forecast.pv_kw)
    hours = np.full(count, SLOT_HOURS)
    hours[0] = max(start + SLOT - situation.now, _SHORTEST_SLOT) / timedelta(hours=1)
    committed = {(slot - start) // SLOT: target_kw for slot, target_kw in targets_kw.items()}
    if situation.committed_grid_kw is not None:
        committed[0] = situation.committed_grid_kw
    # A read-only agent plans as if it were in charge, to show what it would do.
    deaf = frozenset() if site.control.read_only else situation.snapshot.uncontrollable
    horizon = Horizon(situation.now, start, hours, history)
    demands = {
        name: demand
        for name, load in situation.loads.items()
        if name not in deaf and (demand := load.demand(horizon))
    }
    cars = {name: demands.pop(name) for name in list(demands) if demands[name].kind == "car"}
    limits_at = situation.limits_at or (lambda _: situation.limits)
    limits = [situation.limits, *(limits_at(start + slot * SLOT) for slot in range(1, count))]
    fuses_kw = site.grid.fuse_limit_a * site.grid.phases * site.grid.voltage_v / 1000
    dimmed_kw = [math.inf if each.dimmed_kw is None else each.dimmed_kw for each in limits]
    # An inverter that takes no limit from us still keeps a feed-in cap by itself.
    obeys = not any(inverter.name in deaf for inverter in site.inverters)
    pays_to_cut = min(prices.buy.min(), prices.sell.min()) < 0
    reading = situation.snapshot.battery
    problem = Problem(
        hours=hours,
        pv_kw=forecast.pv_kw,
        load_kw=forecast.load_kw,
        buy_price=prices.buy,
        import_kw=np.minimum([each.import_kw for each in limits], fuses_kw),
        export_kw=np.array([each.export_kw for each in limits], dtype=np.float64),
        battery=battery_of(site, reading.soc_pct) if reading else None,
        cars=tuple(cars.values()),
        committed_grid_kw={slot: kw for slot, kw in committed.items() if 0 <= slot < count},
        sell_price=prices.sell,
        curtailment=obeys or not pays_to_cut,
        dimmed_kw=np.array(dimmed_kw) if min(dimmed_kw) < math.inf else None,
        always_shave_peaks=False,
        other_loads=tuple(demands.values()),
    )
    return problem, (*cars, *demands)
