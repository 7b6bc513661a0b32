"""What energy left in the battery is worth: the best use of it in the day after the run."""

import numpy as np

from edge_agent.site.file import Site
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT, slot_start
from home_sim.bench.judge.tariff import Prices
from home_sim.physics import SimulatedHome

_LEVELS = 201
_SLOT_H = SLOT.total_seconds() / 3600


def next_day_cost(
    home: SimulatedHome, site: Site, prices: Prices, export_kw: float, stored_kwh: Vector
) -> Vector:
    """By dynamic programming on the true sun and load, for each given energy in the battery."""
    battery, settings = home.battery, site.battery
    if settings is None:
        return np.zeros_like(stored_kwh)
    model, efficiency = battery.model, battery.efficiency
    levels_kwh = np.linspace(0, battery.capacity_kwh, _LEVELS)
    reserve_kwh = battery.capacity_kwh * settings.reserve_pct / 100
    above_kwh = levels_kwh - reserve_kwh
    below_kwh = battery.capacity_kwh * model.full_pct / 100 - levels_kwh
    gives_kw = np.clip(above_kwh * efficiency / _SLOT_H, 0, battery.discharge_limit_kw)
    takes_kw = np.clip(below_kwh / efficiency / _SLOT_H, 0, battery.charge_limit_kw)

    start = slot_start(home.now)
    end = start + len(prices.buy) * SLOT
    sun_kw = home.peak_kw / home.scenario.pv_peak_kw * home.scenario.pv_kw.window(start, end).values
    spare_kw = sun_kw - home.scenario.load_kw.window(start, end).values

    cost = np.zeros(_LEVELS)
    for spare, buy, sell in zip(spare_kw[::-1], prices.buy[::-1], prices.sell[::-1], strict=True):
        choices_kw = [spare]
        if model.on_command == "obeys":
            choices_kw += [0.0, max(spare - export_kw, 0.0)]
            choices_kw += [np.inf] * settings.grid_charging + [-np.inf] * settings.grid_discharging
        power_kw = np.clip(np.array(choices_kw)[:, None], -gives_kw, takes_kw)
        grid_kw = power_kw - spare
        slot_cost = buy * np.maximum(grid_kw, 0) - max(sell, 0) * np.clip(-grid_kw, 0, export_kw)
        slot_cost += settings.wear_cost * np.maximum(-power_kw, 0)
        gain_kw = np.where(power_kw > 0, power_kw * efficiency, power_kw / efficiency)
        later = np.interp(levels_kwh + gain_kw * _SLOT_H, levels_kwh, cost)
        cost = (slot_cost * _SLOT_H + later).min(axis=0)
    # What was taken from the reserve is bought back, so that taking it gains nothing.
    owed_kwh = np.maximum(reserve_kwh - stored_kwh, 0)
    owed = owed_kwh * efficiency * max(float(prices.buy.min()), 0.0)
    total: Vector = owed + np.interp(stored_kwh + owed_kwh, levels_kwh, cost)
    return total
