"""From a counter's readings to the energy between them."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.importing.request import Findings
from edge_agent.timeseries.series import Vector

_LONGEST_GLITCH = 12
_HOME_KW = 100


def trusted(kwh: Vector, findings: Findings) -> NDArray[np.bool_]:
    """Leaves out short runs of readings below or above the counter's course."""
    keep = np.ones(len(kwh), dtype=np.bool_)
    for drop in np.flatnonzero(np.diff(kwh) < 0) + 1:
        if not keep[drop - 1]:
            continue
        high, low = kwh[drop - 1], kwh[drop]
        back = np.flatnonzero(kwh[drop : drop + _LONGEST_GLITCH + 1] >= high)
        earlier = kwh[max(0, drop - _LONGEST_GLITCH - 1) : drop][::-1]
        below = np.flatnonzero(earlier <= low)
        is_reset = low < high / 2
        # After a real reset the counter climbs back; after a glitch it leaps.
        is_dip = back.size and not (is_reset and kwh[drop + back[0] - 1] > high / 2)
        if is_dip and (not below.size or back[0] <= below[0]):
            keep[drop : drop + back[0]] = False
        elif below.size and not (is_reset and earlier[below[0] - 1] < high / 2 + low / 2):
            keep[drop - below[0] : drop] = earlier[below[0]] <= 0
    if not keep.all():
        findings.warn(f"stray counter readings were left out: {(~keep).sum()}")
    return keep


def increments(utc_s: Vector, kwh: Vector, findings: Findings) -> Vector:
    """NaN where the counter was set to another level, since what passed then is unknown."""
    rise, hours = np.diff(kwh), np.diff(utc_s) / 3600
    kw = rise / hours
    usual_kw = float(np.quantile(kw[kw > 0], 0.9, method="lower")) if (kw > 0).any() else 0.0
    restarted = (rise < 0) & (kwh[1:] < kwh[:-1] / 2) & (kwh[1:] / hours <= 3 * usual_kw)
    jumped = ~restarted & ((rise < 0) | (kw > max(_HOME_KW, 50 * usual_kw)))
    if restarted.any():
        findings.note("resets", f"{restarted.sum()}, counted on from zero")
    if jumped.any():
        findings.warn(
            f"the counter jumps to another level {jumped.sum()} times, first by "
            f"{rise[jumped][0]:+.3f} kWh; such a step is a gap and not in the total"
        )
    return np.where(jumped, np.nan, np.where(restarted, kwh[1:], rise))
