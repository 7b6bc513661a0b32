"""The pool counts whole watts, so that shares add up exactly."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

W_PER_KW = 1000

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Watts = tuple[int, ...]
"""One magnitude per slot of a request."""


def to_w(power_kw: float) -> int:
    return round(power_kw * W_PER_KW)


def floor_w(power_kw: float) -> int:
    """Rounds down, but not for the noise of floats and solvers."""
    return math.floor(power_kw * W_PER_KW + 0.01)


def round_w(powers_w: NDArray[np.floating]) -> Ints:
    return np.asarray(np.rint(powers_w), np.int64)


def to_kw(powers_w: Sequence[int]) -> tuple[float, ...]:
    return tuple(power_w / W_PER_KW for power_w in powers_w)


def committed_w(share_kw: Sequence[float], asked_w: Sequence[int]) -> Watts:
    """A commitment's magnitudes. A ValueError means that it does not fit the signed setpoint."""
    if len(share_kw) != len(asked_w):
        raise ValueError("it has another number of slots than the setpoint")
    pairs = list(zip(share_kw, asked_w, strict=True))
    if not all(min(0, w) <= to_w(kw) <= max(0, w) for kw, w in pairs):
        raise ValueError("it is not between zero and the setpoint")
    # A part is rounded down, so that the home can take it whole if it is asked again.
    return tuple(abs(w) if to_w(kw) == w else floor_w(abs(kw)) for kw, w in pairs)


def largest_part_w(profile_w: Ints, most_w: Ints) -> Ints:
    """The largest multiple of a profile, up to 1, that stays within `most_w`."""
    asked = profile_w > 0
    # Half a watt, so that a rounded multiple counts as one and is not trimmed again.
    factor = np.min((most_w[asked] + 0.499) / profile_w[asked], initial=1.0)
    if (most_w[asked] == 0).any():
        factor = 0.0
    return round_w(factor * profile_w)
