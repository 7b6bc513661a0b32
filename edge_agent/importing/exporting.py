"""The history as CSV that can be imported again."""

import math
from datetime import datetime

import numpy as np

from edge_agent.importing.merging import imported
from edge_agent.storage.history import History
from edge_agent.timeseries.series import first_known
from flex_protocol.slots import SLOT, slot_start

_POWERS = ("load_kw", "pv_kw", "grid_kw", "battery_kw", "ev_kw")
_METERED = {"import": 1, "export": -1}


def history_as_csv(history: History, start: datetime, end: datetime | None) -> str:
    """A row for each slot from the first known one to the last. Empty if none is known."""
    quantities = (*_POWERS, *map(imported, _METERED))
    newest = [time for name in quantities if (time := history.newest(name))]
    if not newest:
        return ""
    start, last = slot_start(start), max(newest) + SLOT
    end = min(end or last, last)
    columns = {name: history.read(name, start, end).values for name in _POWERS}
    for role, sign in _METERED.items():
        measured = np.maximum(sign * columns["grid_kw"], 0)
        from_file = history.read(imported(role), start, end).values
        columns[f"{role}_kw"] = first_known(measured, from_file)
    columns = {name: kw for name, kw in columns.items() if np.isfinite(kw).any()}
    if not columns:
        return ""
    known = np.flatnonzero(np.any([np.isfinite(kw) for kw in columns.values()], axis=0))
    first = int(known[0])
    rows = np.column_stack([kw[first : known[-1] + 1] for kw in columns.values()]).tolist()
    lines = [",".join(("time", *columns))]
    for slot, row in enumerate(rows, first):
        lines.append(",".join((f"{start + slot * SLOT:%FT%TZ}", *map(_cell, row))))
    return "\n".join(lines) + "\n"


def _cell(kw: float) -> str:
    return "" if math.isnan(kw) else f"{round(kw, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
