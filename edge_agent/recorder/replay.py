"""Feeds a record to today's controller, and compares the decisions."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from edge_agent.control.controller import Controller
from edge_agent.devices.readings import BATTERY, Commands
from edge_agent.loads.kinds import KINDS
from edge_agent.operator.limits import LimitOrder, LimitTracker
from edge_agent.recorder.checkpoint import Checkpoints
from edge_agent.recorder.format import Cycle
from edge_agent.recorder.reading import Record, damaged
from edge_agent.site.file import Site
from flex_support.clock import VirtualClock
from flex_support.errors import InputError

# Versions of Python differ in the last digit of a sum.
_SAME_WITHIN = 1e-6
_COMMANDS = TypeAdapter(Commands)


@dataclass(frozen=True)
class Replayed:
    cycle: Cycle
    commands: Commands | None
    error: str | None
    """What the controller raised in place of a decision."""
    differences: Mapping[str, tuple[object, object]]
    """The recorded and the replayed value, by its path in `Commands`."""


@dataclass(frozen=True)
class Replay:
    cycles: list[Replayed]
    unknown_state: list[str]
    """What the checkpoint holds and this controller lacks."""

    @property
    def differing(self) -> list[Replayed]:
        return [each for each in self.cycles if each.differences]


def replay(record: Record, other_site: Site | None = None) -> Replay:
    """Readings and goals stay as recorded. Another site brings its own limits."""
    if other_site and _devices(other_site) != _devices(record.site):
        raise InputError(
            f"{other_site.source}: has other devices than the record; "
            f"give it these: {', '.join(sorted(_devices(record.site))) or 'none'}"
        )
    controller = _controller(other_site or record.site, VirtualClock(record.header.saved_at))
    try:
        unknown = Checkpoints(controller).restore(record.checkpoint)
    except ValueError as error:
        raise damaged(record.source, str(error)) from None
    tracker = LimitTracker(other_site) if other_site else None
    return Replay([_again(controller, tracker, cycle) for cycle in record.cycles], unknown)


def _devices(site: Site) -> set[str]:
    names = {each.name for each in site.inverters} | {each.name for each in site.loads}
    return names | {BATTERY} if site.battery else names


def _controller(site: Site, clock: VirtualClock) -> Controller:
    # A kind of load looks for its saved state, and must not find that of a running agent.
    with tempfile.TemporaryDirectory() as empty:
        home = site.home.model_copy(update={"state_dir": Path(empty)})
        loads = [kind(site.model_copy(update={"home": home}), clock) for kind in KINDS]
    return Controller(site, [actuator for load in loads for actuator in load.actuators])


def _again(controller: Controller, tracker: LimitTracker | None, cycle: Cycle) -> Replayed:
    limits, commands, failure = cycle.limits, None, None
    if tracker:
        tracker.order = cycle.order or LimitOrder()
        time = cycle.time if cycle.is_dated else None
        limits = tracker.update(time, cycle.now_s, cycle.snapshot.limit_signal)
    try:
        decided = controller.decide(cycle.now_s, cycle.snapshot, cycle.goal, limits)
        # A checkpoint may have put anything into the controller.
        commands = _COMMANDS.validate_python(asdict(decided))
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    then, now = _values(cycle.commands), _values(commands)
    pairs = {path: (then.get(path), now.get(path)) for path in then | now}
    differences = {path: pair for path, pair in pairs.items() if not _is_same(*pair)}
    return Replayed(cycle, commands, failure, differences)


def _values(commands: Commands | None) -> dict[str, object]:
    return dict(_flattened(asdict(commands), "")) if commands else {"failed": True}


def _flattened(content: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}/")
        else:
            yield f"{prefix}{key}", value


def _is_same(then: object, now: object) -> bool:
    if isinstance(then, float) and isinstance(now, float):
        return math.isclose(then, now, abs_tol=_SAME_WITHIN) or repr(then) == repr(now)
    return then == now
