"""Guesses the binaries from an answer of the linear relaxation."""

import numpy as np

from edge_agent.planning.load_columns import LoadColumns
from edge_agent.planning.model import Model
from edge_agent.planning.solver.program import Indices
from edge_agent.timeseries.series import Vector

Settings = list[tuple[Indices, Vector]]
"""Columns and their values."""

_TOLERANCE_KW = 1e-6


def round_binaries(model: Model, values: Vector) -> Settings:
    settings: Settings = []
    loads_kw = np.zeros(model.problem.slots)
    for load in model.loads:
        relaxed_kw = np.sum([values[columns] * kw for columns, kw in load.parts], axis=0)
        power_kw = _close_gaps(model, load, relaxed_kw)
        settings += load.switches(power_kw)
        loads_kw[load.slots] += power_kw
    short = loads_kw > model.limits.surplus_kw + _TOLERANCE_KW
    return [*settings, (model.rules.short, short[model.rules.slots].astype(float))]


def settled_binaries(model: Model, relaxed: Vector, valid: Vector) -> Settings:
    """The loads' switches on which the relaxation and a valid schedule agree, also next door."""
    settings: Settings = []
    for load in model.loads:
        if len(load.slots):
            differs = np.any(
                [abs(relaxed[mode.on] - valid[mode.on]) > 1e-4 for mode in load.modes], 0
            )
            agreed = np.convolve(differs, np.ones(3))[1:-1] == 0
            settings += [(mode.on[agreed], valid[mode.on[agreed]].round()) for mode in load.modes]
    return settings


def _close_gaps(model: Model, load: LoadColumns, power_kw: Vector) -> Vector:
    """Move each power that the load cannot take to one that it can, carrying the error on."""
    possible = power_kw <= _TOLERANCE_KW
    for mode in load.modes:
        possible |= abs(power_kw - power_kw.clip(mode.min_kw, mode.max_kw)) <= _TOLERANCE_KW
    hours, owed_kwh = model.problem.hours[load.slots], 0.0
    for at in np.flatnonzero(~possible).tolist():
        wanted_kw = power_kw[at] + owed_kwh / hours[at]
        usable = [mode for mode in load.modes if model.program.upper[mode.on[at]] > 0]
        choices = [0.0, *(min(max(wanted_kw, mode.min_kw), mode.max_kw) for mode in usable)]
        power_kw[at] = choices[np.abs(np.array(choices) - wanted_kw).argmin()]
        owed_kwh = (wanted_kw - power_kw[at]) * hours[at]
    return power_kw
