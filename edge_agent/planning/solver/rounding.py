"""Guesses the binaries from an answer of the linear relaxation."""

import numpy as np

from edge_agent.loads.car.milp import CarColumns
from edge_agent.planning.model import Model
from edge_agent.planning.solver.program import Indices
from edge_agent.timeseries.series import Vector

Settings = list[tuple[Indices, Vector]]
"""Columns and their values."""

_TOLERANCE_KW = 1e-6


def round_binaries(model: Model, values: Vector) -> Settings:
    settings: Settings = []
    cars_kw = np.zeros(model.problem.slots)
    for car in model.cars:
        relaxed_kw = np.sum([values[columns] * kw for columns, kw in car.parts], axis=0)
        power_kw = _close_gaps(model, car, relaxed_kw)
        settings += car.switches(power_kw)
        cars_kw[car.slots] += power_kw
    short = cars_kw > model.limits.surplus_kw + _TOLERANCE_KW
    return [*settings, (model.rules.short, short[model.rules.slots].astype(float))]


def settled_binaries(model: Model, relaxed: Vector, valid: Vector) -> Settings:
    """The cars' switches on which the relaxation and a valid schedule agree, also next door."""
    settings: Settings = []
    for car in model.cars:
        if len(car.slots):
            differs = np.any(
                [abs(relaxed[mode.on] - valid[mode.on]) > 1e-4 for mode in car.modes], 0
            )
            agreed = np.convolve(differs, np.ones(3))[1:-1] == 0
            settings += [(mode.on[agreed], valid[mode.on[agreed]].round()) for mode in car.modes]
    return settings


def _close_gaps(model: Model, car: CarColumns, power_kw: Vector) -> Vector:
    """Move each power that the wallbox cannot give to one that it can, carrying the error on."""
    possible = power_kw <= _TOLERANCE_KW
    for mode in car.modes:
        possible |= abs(power_kw - power_kw.clip(mode.min_kw, mode.max_kw)) <= _TOLERANCE_KW
    hours, owed_kwh = model.problem.hours[car.slots], 0.0
    for at in np.flatnonzero(~possible).tolist():
        wanted_kw = power_kw[at] + owed_kwh / hours[at]
        usable = [mode for mode in car.modes if model.program.upper[mode.on[at]] > 0]
        choices = [0.0, *(min(max(wanted_kw, mode.min_kw), mode.max_kw) for mode in usable)]
        power_kw[at] = choices[np.abs(np.array(choices) - wanted_kw).argmin()]
        owed_kwh = (wanted_kw - power_kw[at]) * hours[at]
    return power_kw
