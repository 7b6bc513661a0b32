"""A replayed record, for a person: a row of readings whenever something changes."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime

from edge_agent.control.command_words import explained_commands
from edge_agent.devices.readings import Commands, RegisterWrite, Snapshot
from edge_agent.operator.limits import Limits
from edge_agent.recorder.format import Cycle
from edge_agent.recorder.reading import Record
from edge_agent.recorder.replay import Replay, Replayed

_ROW_EVERY_S = 60.0
_STEP_KW = 1.0

_Note = tuple[str, str]


def timeline(record: Record, replay: Replay, every_cycle: bool = False) -> Iterator[str]:
    for line in _Timeline(record, every_cycle).lines(replay):
        yield printable(line)


def summary(record: Record, replay: Replay) -> dict[str, object]:
    """As JSON values."""
    return {
        "release": record.header.release,
        "saved_at": record.header.saved_at.isoformat(),
        "faults": [
            {"trigger": each.trigger, "time": each.time.isoformat(), "text": each.text}
            for each in record.header.faults
        ],
        "cycles": len(replay.cycles),
        "differences": [
            {
                "time": each.cycle.time.isoformat(),
                "recorded": {path: old for path, (old, _) in each.differences.items()},
                "replayed": {path: new for path, (_, new) in each.differences.items()},
                "error": each.error,
            }
            for each in replay.differing
        ],
        "unknown_state": replay.unknown_state,
    }


def printable(text: str) -> str:
    """A stranger's text must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


class _Timeline:
    def __init__(self, record: Record, every_cycle: bool) -> None:
        self._record = record
        self._every_cycle = every_cycle
        self._faults = deque(record.header.faults)
        self._told: dict[_Note, str] = {}
        self._written: dict[object, tuple[int, ...] | None] = {}
        self._row_s, self._row_kw = -math.inf, 0.0

    def lines(self, replay: Replay) -> Iterator[str]:
        record, header = self._record, self._record.header
        yield f"{record.source}: {len(record.cycles)} cycles of flex-gateway {header.release}."
        if record.site.control.read_only:
            yield "The agent was read-only, and sent none of these commands."
        saved = f"{header.saved_at.astimezone(record.site.home.timezone):%Y-%m-%d %H:%M:%S}"
        yield f"Saved at {saved}. Times are in {record.site.home.timezone}."
        yield from (f"Fault at {self._clock(each.time)}: {each.text}" for each in header.faults)
        if record.others:
            yield f"Further records, for --member: {', '.join(record.others)}"
        yield ""
        ends_s = [*(cycle.now_s for cycle in record.cycles[1:]), math.inf]
        for each, end_s in zip(replay.cycles, ends_s, strict=False):
            yield from self._rows(each, end_s)
        yield ""
        if replay.unknown_state:
            yield f"This controller has no place for: {', '.join(replay.unknown_state)}"
        if differing := replay.differing:
            count = f"{len(differing)} of {len(replay.cycles)} decisions differ"
            yield f"Replayed: {count}, the first at {self._clock(differing[0].cycle.time)}."
        else:
            yield f"Replayed: all {len(replay.cycles)} decisions are the same."

    def _rows(self, replayed: Replayed, until_s: float) -> Iterator[str]:
        cycle, grid = replayed.cycle, replayed.cycle.snapshot.grid
        notes = [
            ("wrote", _write(each, cycle)) for each in cycle.snapshot.writes if self._new(each)
        ]
        while self._faults and self._faults[0].now_s < until_s:
            notes.append(("FAULT", self._faults.popleft().text))
        notes += self._changes(_standing(replayed))
        grid_kw = grid.power_kw if grid else self._row_kw
        is_due = cycle.now_s - self._row_s >= _ROW_EVERY_S or abs(grid_kw - self._row_kw) > _STEP_KW
        if notes or is_due or self._every_cycle or until_s == math.inf:
            self._row_s, self._row_kw = cycle.now_s, grid_kw
            yield f"{self._clock(cycle.time)}  {', '.join(_readings(cycle.snapshot))}"
            yield from (f"    {kind:<8} {text}" for kind, text in notes)

    def _changes(self, standing: dict[_Note, str]) -> Iterator[_Note]:
        told, self._told = self._told, standing
        for (kind, key), text in standing.items():
            if told.get((kind, key)) != text or (self._every_cycle and kind == "DIFFERS"):
                yield kind, text
        for kind, key in told:
            if kind == "problem" and (kind, key) not in standing:
                yield "ok", f"{key}: works again"
        if any(kind == "DIFFERS" for kind, _ in told) > any(k == "DIFFERS" for k, _ in standing):
            yield "same", "the replay agrees again"

    def _new(self, write: RegisterWrite) -> bool:
        """Most writes only feed a watchdog with the same value."""
        key = write.devices, write.unit, write.register
        before, self._written[key] = self._written.get(key), None if write.error else write.words
        return self._every_cycle or bool(write.error) or before != write.words

    def _clock(self, time: datetime) -> str:
        return f"{time.astimezone(self._record.site.home.timezone):%H:%M:%S.%f}"[:-5]


def _standing(replayed: Replayed) -> dict[_Note, str]:
    """What holds in this cycle, by the kind of note and what it concerns."""
    cycle = replayed.cycle
    notes = {("limits", ""): _limits(cycle.limits)}
    notes |= {("problem", name): f"{name}: {text}" for name, text in cycle.problems.items()}
    for name, box in cycle.snapshot.wallboxes.items():
        if box:
            notes["plug", name] = f"{name}: {box.state.name.lower().replace('_', ' ')}"
    notes["goal", ""] = ", ".join(_goal(cycle))
    then = _commands(cycle.commands, None)
    notes |= {("command", key): text for key, text in then.items()}
    if replayed.differences:
        now = _commands(replayed.commands, replayed.error)
        unlike = {key: text for key, text in now.items() if then.get(key) != text} or {
            # Too small or too deep to show in the words.
            path: f"{path}: {new}, not {old}"
            for path, (old, new) in replayed.differences.items()
        }
        notes |= {("DIFFERS", key): text for key, text in unlike.items()}
    elif replayed.error:
        notes["command", ""] = f"none: the controller fails, also now, with {replayed.error}"
    return notes


def _commands(commands: Commands | None, error: str | None) -> dict[str, str]:
    if commands is None:
        return {"": "none: the controller fails" + (f" with {error}" if error else "")}
    return explained_commands(asdict(commands), commands.reasons)


def _goal(cycle: Cycle) -> Iterator[str]:
    goal = cycle.goal
    if planned := goal.planned:
        yield f"plan: grid {planned.grid_kw:+z.1f} kW, battery {planned.battery_kw:+z.1f} kW"
    else:
        yield "no plan"
    if goal.committed_grid_kw is not None:
        yield f"promise: grid {goal.committed_grid_kw:+z.1f} kW"
    for name, claim in goal.loads.items():
        yield f"{name} asks for " + ("full power" if claim.urgent else f"{claim.planned_kw:.1f} kW")


def _limits(limits: Limits) -> str:
    dimmed = "" if limits.dimmed_kw is None else f", dimmed to {limits.dimmed_kw:g} kW"
    sources = f" (grid operator: {', '.join(limits.sources)})" if limits.sources else ""
    return f"import {limits.import_kw:g} kW, export {limits.export_kw:g} kW{dimmed}{sources}"


def _readings(snapshot: Snapshot) -> Iterator[str]:
    if grid := snapshot.grid:
        currents = " / ".join(f"{amps:z.1f}" for amps in grid.phase_current_a or ())
        yield f"grid {grid.power_kw:+z.2f} kW" + (currents and f" ({currents} A)")
    else:
        yield "grid unknown"
    powers_kw = {name: load and load.power_kw for name, load in snapshot.loads.items()}
    for name, power_kw in {**snapshot.pv_kw, **powers_kw}.items():
        yield f"{name} unknown" if power_kw is None else f"{name} {power_kw:z.2f} kW"
    if battery := snapshot.battery:
        yield f"battery {battery.power_kw:+z.2f} kW at {battery.soc_pct:.0f} %"


def _write(write: RegisterWrite, cycle: Cycle) -> str:
    what = f"{list(write.words)} to register {write.register} of unit {write.unit}"
    failure = f", FAILED: {write.error}" if write.error else ""
    return f"{'+'.join(write.devices)}: {what}, {cycle.now_s - write.at_s:z.1f} s before{failure}"
