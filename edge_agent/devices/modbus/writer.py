"""Runs a profile's write sequences: take over, keep the watchdog fed, hand back."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from edge_agent.devices.modbus.foreign_writes import ForeignWrites
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.reader import ReadPlan
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import SAVED, Command, ControlSpec
from edge_agent.devices.profiles.formulas import Values, names_in, number
from edge_agent.devices.profiles.layout import FoundModel, Layout
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Sample, unit_or
from edge_agent.devices.profiles.roles import Role
from edge_agent.devices.profiles.sequence import Words, Write, needed, worked_out
from edge_agent.texts.text import Text

# One refresh may be lost and the next still comes in time.
_REFRESHES_PER_TIMEOUT = 3
_SHORTEST_REFRESH_S = 1.0
_CHECK_WITHOUT_WATCHDOG_S = 30.0
_PROTECTIVE_INTERVAL_S = 2.0
_FIRST_RESTORE_PAUSE_S = 2.0
_LONGEST_RESTORE_PAUSE_S = 4 * 3600.0


@dataclass(frozen=True)
class Target:
    """A device as found on one connection."""

    link: Link
    unit: int
    profile: Profile
    variant: str
    role: Role
    chain: Mapping[int, FoundModel]
    absent: Collection[str]
    site_values: Values


class Writer:
    """Lasts for one connection: after an outage the device may have restarted and forgotten all."""

    def __init__(self, target: Target, control: ControlSpec, owner_settings: OwnerSettings) -> None:
        self._target = target
        self._control = control
        self._owner_settings = owner_settings
        self._foreign_writes = ForeignWrites()
        profile = target.profile
        used = profile.needed_for(control.step_names)
        self._to_save = {name for name in used if name.startswith(SAVED)}
        self._to_save -= {SAVED + name for name in _never_written(control, target.site_values)}
        used |= {name.removeprefix(SAVED) for name in used} | names_in([control.timeout_s])
        self._inputs = [name for name in target.role.inputs if name in used]
        self._layout = Layout(profile, target.chain, used, target.absent)
        self._plan = ReadPlan(self._layout.to_read, profile.blocks)
        self._changed_at_s: dict[Register, float] = {}
        self._written: dict[Register, Write] = {}
        self._sent: Command | None = None
        self._is_set_up = False
        self._sent_at_s = self._ran_at_s = self._held_until_s = -math.inf
        self._refresh_at_s = self._lapses_at_s = self._restore_at_s = -math.inf
        self._restore_pause_s = _FIRST_RESTORE_PAUSE_S

    def follows(self, command: Command) -> bool:
        return any(name in command for name in self._inputs)

    def hold(self, command: Command, now_s: float) -> None:
        whole = command
        command = {name: command[name] for name in self._inputs if name in command}
        refresh = self._sent is None or now_s >= self._refresh_at_s
        if not refresh and not self._is_due(command, now_s):
            return
        samples, given = self._read()
        held = self._held(samples)
        if self._sent is not None and now_s < self._lapses_at_s:
            self._foreign_writes.check(self._written, held, now_s)
        saved = self._owner_settings.saved
        if saved is None:
            saved = {name: given.get(name.removeprefix(SAVED)) for name in self._to_save}
        given = {**given, **saved}
        # The whole command, since a window's edges also decide how its setpoint is rounded.
        writes = self._due_writes(samples, {**given, **whole}, held, now_s, refresh=refresh)
        self._prepare(writes, samples, given)
        self._sent = None
        self._send(writes, now_s, releasing=False)
        if refresh:
            self._schedule_refresh(now_s)
            self._owner_settings.catch_up()
        self._sent, self._is_set_up, self._ran_at_s = command, True, now_s
        if any(changes for _, changes in writes):
            self._sent_at_s = now_s

    def release(self, now_s: float) -> None:
        if (saved := self._owner_settings.saved) is None:
            return
        self._sent = None
        if self._control.release:
            self._restore(saved, now_s)
        self._owner_settings.give_back()
        self._start_afresh()

    def _restore(self, saved: Values, now_s: float) -> None:
        """A release that was dropped must not pass, or our values would become the owner's."""
        if now_s < self._restore_at_s:
            raise DeviceError(Text("device.not_restored"))
        before, given = self._read()
        writes = self._release_writes(before, {**given, **saved})
        writes = [each for each in writes if each.register not in self._foreign_writes.contested]
        self._send(list(needed(writes, self._held(before), refresh=True)), now_s, releasing=True)
        after, wanted = self._read()[0], {each.register: each.words for each in writes}
        readable = wanted.keys() & after.keys()
        if any(wanted[each] != after[each].words == before[each].words for each in readable):
            # Each try may cost flash.
            self._restore_at_s = now_s + self._restore_pause_s
            self._restore_pause_s = min(2 * self._restore_pause_s, _LONGEST_RESTORE_PAUSE_S)
            raise DeviceError(Text("device.not_restored"))

    def _start_afresh(self) -> None:
        self._sent, self._written, self._is_set_up = None, {}, False
        self._sent_at_s = self._held_until_s = -math.inf
        self._restore_pause_s = _FIRST_RESTORE_PAUSE_S
        self._foreign_writes.contested = set()

    def _is_due(self, command: Command, now_s: float) -> bool:
        sent = self._sent or {}
        if self._control.recompute_s and now_s >= self._ran_at_s + self._control.recompute_s:
            return True
        if command == sent:
            return -math.inf < self._held_until_s <= now_s
        interval_s = self._control.min_interval_s
        if any(command.get(name, 0) < sent.get(name, 0) for name in self._target.role.demands):
            interval_s = min(interval_s, _PROTECTIVE_INTERVAL_S)
        return now_s >= self._sent_at_s + interval_s

    def _read(self) -> tuple[dict[Register, Sample], Values]:
        samples = self._plan.read(self._target.link, self._target.unit)
        return samples, {**self._target.site_values, **self._layout.points(samples)}

    def _held(self, samples: Mapping[Register, Sample]) -> dict[Register, Words]:
        """A write-only register is taken to hold what we last wrote."""
        written = {register: write.words for register, write in self._written.items()}
        return written | {register: sample.words for register, sample in samples.items()}

    def _due_writes(
        self,
        samples: Mapping[Register, Sample],
        given: Values,
        held: Mapping[Register, Words],
        now_s: float,
        *,
        refresh: bool,
    ) -> list[tuple[Write, bool]]:
        steps = [step for step in self._control.steps if not (step.once and self._is_set_up)]
        writes = worked_out(steps, self._target.profile, self._layout, samples, given)
        self._held_until_s = -math.inf
        return list(needed([self._paced(each, now_s) for each in writes], held, refresh=refresh))

    def _paced(self, write: Write, now_s: float) -> Write:
        """The last value in place of a change that comes too soon."""
        last, step = self._written.get(write.register), write.step
        free_at_s = self._changed_at_s.get(write.register, -math.inf) + step.min_interval_s
        if last is None or last.words == write.words or now_s >= free_at_s:
            return write
        if step.at_once_if == ("lower" if write.value < last.value else "higher"):
            return write
        if not -math.inf < self._held_until_s < free_at_s:
            self._held_until_s = free_at_s
        return last._replace(step=step)

    def _release_writes(self, samples: Mapping[Register, Sample], given: Values) -> list[Write]:
        return worked_out(self._control.release, self._target.profile, self._layout, samples, given)

    def _prepare(
        self, due: Sequence[tuple[Write, bool]], samples: Mapping[Register, Sample], given: Values
    ) -> None:
        """Never change what we could not change back."""
        if stored := sum(write.stored for write, _ in due):
            points = self._target.profile.all_points
            reserve = sum(points[step.write].stored for step in self._control.release)
            self._owner_settings.require_budget(
                stored + reserve, self._control.stored_writes_per_day
            )
        if self._owner_settings.saved is None:
            self._release_writes(samples, given)
            saved = {name: given[name] for name in self._to_save}
            must_last = bool(saved) and self._target.role.needs_disk
            self._owner_settings.take(saved, self._target.variant, must_last=must_last)

    def _send(self, due: Sequence[tuple[Write, bool]], now_s: float, *, releasing: bool) -> None:
        link = self._target.link
        for write, changes in due:
            register = write.register
            unit = unit_or(register.unit, self._target.unit)
            if write.stored:
                self._owner_settings.spend(must_last=self._target.role.needs_disk and not releasing)
            # If the answer is lost, nobody knows what the register holds.
            self._written.pop(register, None)
            link.write(unit, register.address, write.words, write.step.function)
            self._written[register] = write
            if changes:
                self._changed_at_s[register] = now_s
            if changes and write.step.confirm:
                kept = link.read(unit, register.table, register.address, register.count)
                if tuple(kept) != write.words:
                    raise DeviceError(Text("device.not_kept", address=register.address))

    def _schedule_refresh(self, now_s: float) -> None:
        timeout = self._control.timeout_s
        if timeout is None:
            self._refresh_at_s, self._lapses_at_s = now_s + _CHECK_WITHOUT_WATCHDOG_S, math.inf
            return
        values = self._layout.composed(self._read()[1]) if isinstance(timeout, str) else {}
        timeout_s = number(timeout, values) or 0
        self._refresh_at_s = now_s + max(timeout_s / _REFRESHES_PER_TIMEOUT, _SHORTEST_REFRESH_S)
        self._lapses_at_s = now_s + timeout_s


def _never_written(control: ControlSpec, site_values: Values) -> set[str]:
    """The points whose every step the site file rules out, so that there is nothing to restore."""
    possible = {
        step.write
        for step in control.steps
        if all(
            each.holds(site_values[name]) for name, each in step.when.items() if name in site_values
        )
    }
    return {step.write for step in control.steps} - possible
