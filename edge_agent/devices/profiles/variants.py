"""How a profile recognises its device, and how it differs by firmware."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import ConfigDict

from edge_agent.devices.profiles.formulas import Conditional

Tables = dict[str, Any]
"""A profile as parsed, before validation."""

_MERGED_BY_KEY = ("pacing", "blocks", "encoding", "points", "sunspec", "values", "variants")


class Identify(Conditional):
    """`when` holds for this family and for no other."""

    model: tuple[str, ...] = ()
    firmware: tuple[str, ...] = ()
    serial: tuple[str, ...] = ()
    """The points that a capture must mask."""

    @property
    def names(self) -> set[str]:
        return {*self.when, *self.model, *self.firmware}


class Variant(Conditional):
    """Its other keys are tables of the profile. Without a condition, only a site chooses it."""

    model_config = ConfigDict(extra="allow")

    note: str
    has_models: tuple[int, ...] = ()
    lacks_models: tuple[int, ...] = ()

    @property
    def is_detected(self) -> bool:
        return bool(self.when or self.has_models or self.lacks_models)


def overlaid(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Tables:
    """Points, values and settings are replaced one by one, and a role as a whole."""
    merged = {**base, **changes}
    for key in _MERGED_BY_KEY:
        if isinstance(base.get(key), dict) and isinstance(changes.get(key), dict):
            merged[key] = base[key] | changes[key]
    if isinstance(merged.get("values"), dict):
        merged["values"] = _in_order_of_use(merged["values"])
    return merged


def _in_order_of_use(values: Tables) -> Tables:
    uses = {name: _mentioned(formula) & values.keys() for name, formula in values.items()}
    try:
        return {name: values[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError:
        # Validation names the value that is used before its definition.
        return values


def _mentioned(formula: object) -> set[str]:
    if not isinstance(formula, dict):
        return set()
    parts = [part for part in formula.values() if isinstance(part, list | dict)]
    return {each.removeprefix("-") for part in parts for each in part if isinstance(each, str)}
