"""The controller's state as plain data.

No list of fields is kept. A checkpoint holds every attribute, at any depth, that differs from what
it was when the controller was made. So a new field is in it at once, and a setting from the site
file never is. What cannot be stored raises TypeError.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import is_dataclass
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel

from edge_agent.control.goal import Claim
from edge_agent.control.reasons import Explained, Reason, because
from edge_agent.devices.readings import (
    BatteryReading,
    BatteryWindow,
    GridReading,
    LoadReading,
    PlugState,
    WallboxReading,
)

# A record comes from a stranger, and can have nothing made but these.
_ENUMS = {kind.__name__: kind for kind in (PlugState, Reason)}
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_DATACLASSES: dict[str, Callable[..., object]] = {
    kind.__name__: kind
    for kind in (BatteryReading, BatteryWindow, Claim, GridReading, LoadReading, WallboxReading)
}


class Checkpoints:
    """Make it before the controller's first decision."""

    def __init__(self, controller: object) -> None:
        self._controller = controller
        self._initial = {
            path: value if _is_frozen(value) else deepcopy(value)
            for path, value in self._values().items()
        }

    def take(self) -> dict[str, object]:
        values, initial = self._values(), self._initial
        if odd := values.keys() ^ initial.keys():
            raise TypeError(f"{min(odd)}: a checkpoint needs it to exist from `__init__` on")
        return {
            path: _encoded(value, path)
            for path, value in values.items()
            if value is not initial[path] and value != initial[path]
        }

    def restore(self, state: Mapping[str, object]) -> list[str]:
        """Returns the paths that this controller lacks. Raises ValueError for a malformed value."""
        for path, owner, name in list(_attributes(self._controller, "", set())):
            if path in state and not isinstance(self._initial[path], BaseModel):
                try:
                    setattr(owner, name, _decoded(state[path]))
                except (TypeError, KeyError, ValueError, OverflowError, RecursionError):
                    raise ValueError(f"the checkpoint's {path} is malformed") from None
        return sorted(state.keys() - self._initial.keys())

    def _values(self) -> dict[str, object]:
        found = _attributes(self._controller, "", set())
        return {path: getattr(owner, name) for path, owner, name in found}


def _attributes(owner: object, prefix: str, seen: set[int]) -> Iterator[tuple[str, object, str]]:
    if id(owner) in seen:
        return
    seen.add(id(owner))
    for name, value in vars(owner).items():
        if parts := _parts(value):
            for key, part in parts.items():
                yield from _attributes(part, f"{prefix}{name}/{key}", seen)
        else:
            yield prefix + name, owner, name


def _parts(value: object) -> dict[str, object]:
    """The objects with a state of their own that this is, or is a collection of."""
    parts = {"": value}
    if isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        parts = {f"{key}/": each for key, each in items}
    return parts if all(map(_has_state, parts.values())) else {}


def _has_state(value: object) -> bool:
    is_plain = isinstance(value, str | int | float | tuple | list | dict | deque | set)
    return hasattr(value, "__dict__") and not is_plain and not _is_frozen(value)


def _is_frozen(value: Any) -> bool:
    if isinstance(value, BaseModel):
        return bool(value.model_config.get("frozen"))
    return is_dataclass(value) and bool(vars(type(value))["__dataclass_params__"].frozen)


def _encoded(value: Any, path: str) -> object:
    kind = type(value).__name__
    if isinstance(value, Explained):
        return {kind: [float(value), value.reason]}
    if isinstance(value, np.generic):
        return _encoded(value.item(), path)
    if type(value) is datetime:
        return {kind: value.isoformat()}
    if value is None or isinstance(value, float) or type(value) in (bool, int, str):
        return value
    if type(value) is _ENUMS.get(kind):
        return {kind: value.value}
    if type(value) is _DATACLASSES.get(kind):
        return {kind: {name: _encoded(each, path) for name, each in vars(value).items()}}
    if type(value) is dict:
        return {kind: [[_encoded(each, path) for each in pair] for pair in value.items()]}
    if type(value) is deque:
        return {kind: [[_encoded(each, path) for each in value], value.maxlen]}
    if type(value) is _COLLECTIONS.get(kind):
        return {kind: [_encoded(each, path) for each in value]}
    raise TypeError(f"{path}: a checkpoint cannot hold a {kind}; add it in {__name__}")


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    [(kind, content)] = value.items()
    if kind == "Explained":
        number, reason = content
        return because(number, Reason(reason))
    if kind == "datetime":
        return datetime.fromisoformat(content)
    if kind in _ENUMS:
        return _ENUMS[kind](content)
    if kind in _DATACLASSES:
        return _DATACLASSES[kind](**{name: _decoded(each) for name, each in dict(content).items()})
    if kind == "dict":
        return {_decoded(key): _decoded(each) for key, each in content}
    if kind == "deque":
        items, most = content
        return deque(map(_decoded, items), most)
    return _COLLECTIONS[kind](map(_decoded, content))
