"""(20) and (21): the battery takes only spare PV power, and covers only the home's demand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.planning.battery import BatteryColumns
from edge_agent.planning.load_columns import LoadColumns
from edge_agent.planning.site_limits import SiteLimits
from edge_agent.planning.solver.program import NO_COLUMNS, Indices, Mask, Program
from edge_agent.timeseries.series import Vector


@dataclass(frozen=True)
class RuleColumns:
    breach: Indices
    """Each slot's battery power beyond the rules, held at zero until freed."""
    slots: Indices
    short: Indices
    """For each of `slots`: 1 where the PV falls short of the household and the loads."""


def add_grid_rules(
    program: Program,
    limits: SiteLimits,
    battery: BatteryColumns,
    loads: Sequence[LoadColumns],
    cut: Indices,
    in_force: Mask,
    *,
    breakable: bool,
) -> RuleColumns:
    """Rules that are not `breakable` narrow the battery's limits, and mostly need no row."""
    no_charging = not battery.battery.grid_charging
    no_discharging = not battery.battery.grid_discharging
    if not (in_force.any() and (no_charging or no_discharging)):
        return RuleColumns(NO_COLUMNS, NO_COLUMNS, NO_COLUMNS)
    breach = program.add_columns(len(in_force), upper=0.0)
    loads_max_kw = np.zeros(len(in_force))
    for load in loads:
        loads_max_kw[load.slots] += load.demand.top_kw
    demand_kw = (loads_max_kw - limits.surplus_kw).clip(min=0)
    slots = np.flatnonzero(in_force & (breakable | (loads_max_kw > 0)))
    surplus_kw, spare_kw = limits.surplus_kw[slots], limits.spare_kw[slots]
    short = _add_demand_flags(program, loads, slots, surplus_kw, loads_max_kw[slots])
    beyond = (breach[slots], -1.0)

    if no_charging:
        charge = (battery.charge[slots], 1.0)
        program.add_rows([charge, (short, spare_kw), beyond], upper=spare_kw)
        rows = program.add_rows([charge, (short, -demand_kw[slots]), beyond], upper=surplus_kw)
        for load in loads:
            load.add_power(program, slots, rows, 1.0)
        sunny = np.flatnonzero(in_force & (program.upper[cut] > 0))
        sunny = sunny[(limits.spare_kw + limits.excess_kw)[sunny] > 0]
        _forbid_charging_from_cut_pv(program, limits, battery, loads, cut, breach, sunny)
        if not breakable:
            program.narrow(battery.charge[in_force], limits.spare_kw[in_force])

    if no_discharging:
        discharge = (battery.discharge[slots], 1.0)
        most_kw = np.minimum(limits.discharge_kw, demand_kw)
        program.add_rows([discharge, (short, -most_kw[slots]), beyond], upper=0.0)
        rows = program.add_rows([discharge, (short, surplus_kw), beyond], upper=0.0)
        for load in loads:
            load.add_power(program, slots, rows, -1.0)
        if not breakable:
            program.narrow(battery.discharge[in_force], most_kw[in_force])
    return RuleColumns(breach, slots, short)


def _forbid_charging_from_cut_pv(
    program: Program,
    limits: SiteLimits,
    battery: BatteryColumns,
    loads: Sequence[LoadColumns],
    cut: Indices,
    breach: Indices,
    slots: Indices,
) -> None:
    """Charging while the home buys is charging from the grid, whatever the sun could give."""
    spare_kw = limits.spare_kw[slots]
    most_kw = limits.cut_kw[slots] + sum(load.demand.top_kw for load in loads)
    from_sun = program.add_columns(len(slots), upper=spare_kw)
    buying = program.add_columns(len(slots), upper=most_kw - spare_kw.clip(max=most_kw))
    terms = [(battery.charge[slots], 1.0), (from_sun, -1.0), (breach[slots], -1.0)]
    program.add_rows(terms, upper=0.0)
    rows = program.add_rows([(from_sun, 1.0), (cut[slots], 1.0), (buying, -1.0)], upper=spare_kw)
    for load in loads:
        load.add_power(program, slots, rows, 1.0)
    program.exclude(from_sun, buying, hull=True)

    # PV beyond the inverter's limit may be stored while the home buys, but only while none is cut.
    here = np.isin(slots, battery.excess_slots)
    excess_kw = limits.excess_kw[slots[here]]
    unless_buying = program.add_columns(len(excess_kw), upper=excess_kw * (spare_kw[here] > 0))
    unless_cutting = program.add_columns(len(excess_kw), upper=excess_kw)
    rescued = battery.rescued[np.isin(battery.excess_slots, slots)]
    allowed = (unless_buying, unless_cutting, breach[slots[here]])
    program.add_rows([(rescued, 1.0), *((columns, -1.0) for columns in allowed)], upper=0.0)
    program.exclude(unless_buying, buying[here], hull=True)
    program.exclude(unless_cutting, cut[slots[here]], hull=True)


def _add_demand_flags(
    program: Program,
    loads: Sequence[LoadColumns],
    slots: Indices,
    surplus_kw: Vector,
    loads_max_kw: Vector,
) -> Indices:
    """A binary only where a load decides whether PV is spare."""
    always = surplus_kw <= 0
    depends = ~always & (surplus_kw < loads_max_kw)
    short = program.add_columns(len(slots), always.astype(float), (always | depends).astype(float))
    program.integer[short] = depends
    # Both kinds of row follow from the rules, but not from their relaxation.
    needs_a_load = program.add_rows([(short[depends], 1.0)], upper=0.0)
    for load in loads:
        load.add_on(program, slots[depends], needs_a_load, -np.ones(len(needs_a_load)))
        here = depends & np.isin(slots, load.slots)
        for mode in load.modes:
            takes_all = here & (surplus_kw <= mode.min_kw)
            on = mode.on[np.searchsorted(load.slots, slots[takes_all])]
            program.add_rows([(on, 1.0), (short[takes_all], -1.0)], upper=0.0)
    return short
