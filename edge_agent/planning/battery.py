"""The battery in the MILP."""

from dataclasses import dataclass

import numpy as np

from edge_agent.battery import Battery
from edge_agent.planning.site_limits import SiteLimits
from edge_agent.planning.solver.program import Expression, Indices, Program
from edge_agent.timeseries.series import Vector


@dataclass(frozen=True)
class BatteryColumns:
    battery: Battery
    charge: Indices
    """Without the PV beyond the inverter's limit, which never passes the AC side."""
    discharge: Indices
    stored: Indices
    excess_slots: Indices
    rescued: Indices
    """The PV beyond the inverter's limit that goes into the battery, in `excess_slots`."""
    lost: Indices

    def power_kw(self, values: Vector) -> Vector:
        power_kw = values[self.charge] - values[self.discharge]
        power_kw[self.excess_slots] += values[self.rescued]
        return power_kw

    def add_power(self, program: Program, rows: Indices, factor: Vector) -> None:
        """Add the charging power, times `factor`, to the row of each slot."""
        program.add_to_rows(rows, (self.charge, factor))
        program.add_to_rows(rows[self.excess_slots], (self.rescued, factor[self.excess_slots]))


def add_battery(
    program: Program, battery: Battery, limits: SiteLimits, hours: Vector
) -> BatteryColumns:
    """(12) to (17)."""
    charge = program.add_columns(len(hours), upper=limits.charge_kw)
    discharge = program.add_columns(len(hours), upper=limits.discharge_kw)
    program.exclude(charge, discharge)
    initial = program.add_columns(1, battery.start_kwh, battery.start_kwh)
    floor_kwh = min(battery.reserve_kwh, battery.start_kwh)
    stored = program.add_columns(len(hours), floor_kwh, battery.capacity_kwh)
    columns = BatteryColumns(
        battery, charge, discharge, stored, *_add_excess(program, battery, limits, charge)
    )
    before = np.append(initial, stored[:-1])
    one_kw = np.ones(len(hours))
    terms = [(stored, one_kw), (before, -one_kw), (discharge, -battery.gain_kwh(-one_kw, hours))]
    columns.add_power(program, program.add_rows(terms, 0.0, 0.0), -battery.gain_kwh(one_kw, hours))
    return columns


def _add_excess(
    program: Program, battery: Battery, limits: SiteLimits, charge: Indices
) -> tuple[Indices, Indices, Indices]:
    """A hybrid inverter charges from the PV beyond its AC limit before anything else."""
    slots = np.flatnonzero(limits.excess_kw > 0)
    excess_kw = limits.excess_kw[slots]
    rescued = program.add_columns(len(slots), upper=np.minimum(excess_kw, battery.power_kw))
    lost = program.add_columns(len(slots), upper=excess_kw)
    program.add_rows([(rescued, 1.0), (lost, 1.0)], excess_kw, excess_kw)
    program.exclude(lost, charge[slots])
    return slots, rescued, lost


def add_recovery(program: Program, columns: BatteryColumns, hours: Vector) -> None:
    """A battery that starts below its reserve is not discharged until it is above."""
    battery = columns.battery
    lacking_kwh = battery.reserve_kwh - battery.start_kwh
    if lacking_kwh <= 0:
        return
    most_kw = program.upper[columns.charge]
    most_kw[columns.excess_slots] += program.upper[columns.rescued]
    too_early = battery.gain_kwh(most_kw, hours).cumsum() <= lacking_kwh
    program.upper[columns.discharge[too_early]] = 0.0
    below = program.add_columns(len(hours), upper=lacking_kwh)
    program.add_rows([(columns.stored, 1.0), (below, 1.0)], lower=battery.reserve_kwh)
    program.add_rows([(below[1:], 1.0), (below[:-1], -1.0)], upper=0.0)
    program.exclude(below, columns.discharge, hull=True)


def add_battery_use(program: Program, columns: BatteryColumns, hours: Vector) -> Expression:
    """O4, (28) to (30)."""
    battery = columns.battery
    if battery.power_kw <= 0 or battery.capacity_kwh <= 0:
        return []
    peaks = program.add_columns(2)
    charging, discharging = (
        program.add_rows([(np.full(len(hours), peak), -1.0)], upper=0.0) for peak in peaks
    )
    columns.add_power(program, charging, np.ones(len(hours)))
    program.add_to_rows(discharging, (columns.discharge, 1.0))
    half_kwh = battery.capacity_kwh / 2
    offsets = program.add_columns(2)
    mean_stored = (columns.stored, hours / hours.sum())
    program.add_sum([mean_stored, (offsets, np.array([1.0, -1.0]))], half_kwh, half_kwh)
    return [(peaks, 1 / (2 * battery.power_kw)), (offsets, 1 / half_kwh)]
