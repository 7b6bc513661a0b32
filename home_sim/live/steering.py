"""Answers `home-sim steer`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pydantic import ConfigDict

from edge_agent.service.local_socket import Handler
from flex_support.documents import Section, validate
from flex_support.errors import InputError
from home_sim.events import HOME_EVENTS, EndFault, HomeEvent, by_kind, read_event
from home_sim.live.loop import RealTime, tell
from home_sim.live.status import status_line

EVENTS = HOME_EVENTS | by_kind(EndFault)


class _Request(Section):
    model_config = ConfigDict(extra="ignore")

    home: str | None = None
    """Its id or number. None is every home."""
    event: dict[str, Any] | None = None


def steering_requests(running: RealTime) -> dict[str, Handler]:
    return {"steer": partial(_steer, running)}


def _steer(running: RealTime, given: Mapping[str, Any]) -> dict[str, Any]:
    """The reply has what to print as `json` and as `lines`, or the reason for a refusal."""
    try:
        request = validate(dict(given), _Request, "steer")
        names = _names(running, request.home)
        if request.event is not None:
            return _apply(running, names, request.event)
    except InputError as error:
        return {"refused": str(error)}
    homes = {name: running.status(name) for name in names}
    lines = [running.named(name, status_line(status)) for name, status in homes.items()]
    return {"json": {"homes": homes}, "lines": lines}


def _names(running: RealTime, home: str | None) -> list[str]:
    names = list(running.homes)
    if home is None:
        return names
    for number, name in enumerate(names, 1):
        if home in (name, str(number)):
            return [name]
    raise InputError(f"--home: there is no {home[:40]!r}; use one of {', '.join(names)}")


def _apply(running: RealTime, names: list[str], table: dict[str, Any]) -> dict[str, Any]:
    source = f"steer {str(table.get('kind'))[:40]}"
    event = read_event(table, EVENTS, source)
    assert isinstance(event, HomeEvent)
    try:
        for name in names:
            event.check(running.homes[name])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for name in names:
        event.apply(running.homes[name])
    line = f"{', '.join(names)}: {event.text()}"
    tell(line)
    return {"json": {"event": table, "applied_to": names}, "lines": [line]}
