"""Opens a site's devices: one `Plant` for each transport, joined into one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields
from functools import reduce
from typing import Any

from edge_agent.devices.limits import within_limits
from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import Commands, Health, Plant, Snapshot
from edge_agent.site.file import Site
from flex_support.clock import Clock

TRANSPORTS: list[Callable[..., Plant]] = [ModbusPlant]
"""Each takes what `open_plant` takes, and serves the site's devices that are its own."""


def open_plant(
    site: Site, clock: Clock, *, background: bool = True, timeout_s: float | None = None
) -> Plant:
    """Without `background` every call does its own I/O. `timeout_s` is for simulations."""
    plants = []
    with ExitStack() as opened:
        for transport in TRANSPORTS:
            plants.append(transport(site, clock, background=background, timeout_s=timeout_s))
            opened.callback(plants[-1].close)
        opened.pop_all()
    return _JoinedPlant(site, plants)


class _JoinedPlant:
    def __init__(self, site: Site, plants: Sequence[Plant]) -> None:
        self._site = site
        self._plants = plants

    @property
    def held(self) -> list[str]:
        return [name for plant in self._plants for name in plant.held]

    def snapshot(self) -> Snapshot:
        parts = [plant.snapshot() for plant in self._plants]
        names = [field.name for field in fields(Snapshot)]
        return Snapshot(*(reduce(_merged, [getattr(p, name) for p in parts]) for name in names))

    def health(self) -> Mapping[str, Health]:
        return {name: each for plant in self._plants for name, each in plant.health().items()}

    def apply(self, commands: Commands) -> None:
        commands = within_limits(commands, self._site)
        for plant in self._plants:
            plant.apply(commands)

    def release(self) -> None:
        _call_all([plant.release for plant in self._plants])

    def close(self) -> None:
        _call_all([plant.close for plant in self._plants])


def _merged(first: Any, second: Any) -> Any:
    """What one transport does not know, another may."""
    if isinstance(first, Mapping):
        return {name: _merged(first.get(name), second.get(name)) for name in {**first, **second}}
    if isinstance(first, frozenset):
        return first | second
    if isinstance(first, tuple):
        return first + second
    return second if first is None else first


def _call_all(calls: Sequence[Callable[[], None]]) -> None:
    """Even if one of them raises."""
    with ExitStack() as stack:
        for call in calls:
            stack.callback(call)
