"""Rounds a limit towards its safe side, through whatever a profile works out from it."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

LEAST_CURRENT_A = 6.0
"""IEC 61851-1 knows no offer between 0 and this."""

_CURRENTS = ("command.current_a", "site.safe_current_a", "site.max_current_a")
_CAPS = ("command.limit_w", "command.export_limit_w")
_WINDOW = ("command.min_w", "command.max_w", "command.power_w")
_LIMITS = (*_CURRENTS, *_CAPS, *_WINDOW, "command.grid_w")
_NOISE = 1e-6
# What a profile that takes off 0.49 of a step, and then rounds to the nearest, may give too much.
_OWN_ROUNDING_SLACK = 0.01


class Room(NamedTuple):
    """How far rounding may move a value."""

    down: float
    up: float
    prefers_down: bool = True
    """Where the value goes if no step lies inside the room."""
    offset: float = 0.0
    """The plain numbers that the profile has added since the last rounding."""

    def scaled(self, factor: float) -> "Room":
        down, up = self.down * abs(factor), self.up * abs(factor)
        if factor < 0:
            return Room(up, down, not self.prefers_down, self.offset * factor)
        return Room(down, up, self.prefers_down, self.offset * factor)

    def shifted(self, distance: float) -> "Room":
        """The same edges, seen from a value that is higher by `distance`."""
        return self._replace(down=self.down + distance, up=self.up - distance)


class Limited(float):
    """A number that comes from a limit."""

    room: Room

    def within(self, room: Room) -> Self:
        self.room = room
        return self


def limits_in(given: Mapping[str, object]) -> dict[str, Limited]:
    numbers = {name: each for name in _LIMITS if isinstance(each := given.get(name), int | float)}
    if not numbers:
        return {}
    rooms = {name: Room(math.inf, 0) for name in _CAPS}
    for name in _CURRENTS:
        spare_a = numbers.get(name, 0) - LEAST_CURRENT_A
        rooms[name] = Room(spare_a, 0, prefers_down=False) if spare_a >= 0 else Room(math.inf, 0)
    # In a window narrower than a step the upper edge wins, since it guards the main fuse.
    low, high = numbers.get("command.min_w", -math.inf), numbers.get("command.max_w", math.inf)
    for name in numbers.keys() & _WINDOW:
        rooms[name] = Room(numbers[name] - low, high - numbers[name])
    if low == high:
        # A fixed setpoint has no safe side.
        rooms.pop("command.power_w", None)
    if "command.power_w" in rooms:
        rooms["command.grid_w"] = rooms["command.power_w"]
    return {name: Limited(numbers[name]).within(rooms[name]) for name in rooms.keys() & numbers}


def scaled(result: float, source: float, factor: float) -> float:
    """`result` as a limit, if `source` is one and moves it `factor` times as far."""
    if not isinstance(source, Limited) or factor == 0:
        return result
    return Limited(result).within(source.room.scaled(factor))


def rounded(value: float, step: float) -> float:
    """The nearest multiple of `step` that passes no limit."""
    steps = value / step
    count = round(steps)
    if not isinstance(value, Limited):
        return count * step
    room = value.room.scaled(1 / step)
    slack = _NOISE * (1 + abs(steps))
    if 0 < abs(room.offset) < 1:
        # Less than a step is the profile's own way of rounding, and not a part of the limit.
        room, slack = room.shifted(room.offset), slack + _OWN_ROUNDING_SLACK
    lowest, highest = _ceil(steps - room.down - slack), -_ceil(-steps - room.up - slack)
    if lowest > highest:
        lowest = highest = highest if room.prefers_down else lowest
    if not lowest <= count <= highest:
        count = math.ceil(steps - slack) if count < lowest else math.floor(steps + slack)
    left = Room(count - lowest, highest - count, room.prefers_down)
    return Limited(count * step).within(left.scaled(step))


def _ceil(number: float) -> float:
    return math.ceil(number) if math.isfinite(number) else number
