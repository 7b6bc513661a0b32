"""Makes the physics follow the command that a role's registers hold, until its watchdog ends it."""

import math
from collections.abc import Callable, Collection

from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.profiles.formulas import Values, number
from home_sim.families.device import Control
from home_sim.from_profile.commands import Choices, Sequences, are_held
from home_sim.physics.inverter import HybridInverter
from home_sim.physics.timers import Timers, Watchdog
from home_sim.physics.wallbox import Wallbox

CURRENT, PHASES, SWITCHING = "command.current_a", "command.phases", "site.phase_switching"
SAFE_CURRENT = "site.safe_current_a"
LIMIT, EXPORT_LIMIT = "command.limit_w", "command.export_limit_w"
LOW, HIGH, POWER, GRID = "command.min_w", "command.max_w", "command.power_w", "command.grid_w"
_SHARES = (0.8, 0.7, 0.5, 0.4, 0.0)


class RoleControl:
    samples: list[Command]
    """Commands from all over its range. The first is the one that restricts nothing."""

    def __init__(self, sequences: Sequences, timers: Timers, values: Callable[[], Values]) -> None:
        self.sequences = sequences
        self.state: Control = "own"
        self._values = values
        self._watchdog = Watchdog(timers, self._lapse)
        control = sequences.control
        self._points = {step.write for step in (*control.steps, *control.release)}
        self._renewed = {step.write for step in control.steps if step.renew}
        self._timeout_s = 0.0

    def restart(self) -> None:
        self._watchdog.feed(0)
        values = self._values()
        has_watchdog = self.sequences.control.timeout_s is not None
        self._follow(None if has_watchdog else self.command_in(values), values)

    def hear_write(self, names: Collection[str]) -> None:
        is_renewed = not self._renewed.isdisjoint(names)
        if self._points.isdisjoint(names):
            return
        values = self._values()
        if self.state == "fallback" and not is_renewed and not self.sequences.is_released(values):
            return
        command = self.command_in(values)
        is_midway = command is None and self._is_midway(names, values)
        if not is_midway:
            self._follow(command, values)
        if command is None and not is_midway:
            self._watchdog.feed(0)
        elif is_renewed or not self._watchdog.is_running:
            self._timeout_s = number(self.sequences.control.timeout_s, values) or 0
            self._watchdog.feed(self._timeout_s)

    def prolong(self) -> None:
        if self._watchdog.is_running:
            self._watchdog.feed(self._timeout_s)

    def command_in(self, values: Values) -> Command | None:
        if self.sequences.is_released(values):
            return None
        return next(self.sequences.explanations(self.choices(values), values), None)

    def choices(self, values: Values) -> Choices:
        raise NotImplementedError

    def obey(self, command: Command) -> None:
        """An empty command leaves the device to its own logic."""
        raise NotImplementedError

    def fall_back(self, values: Values) -> None:
        self.obey({})

    def _is_midway(self, names: Collection[str], values: Values) -> bool:
        """Between the writes of a new command, the old one holds."""
        if self.state != "forced" or self.sequences.is_released(values):
            return False
        return any(self.sequences.explanations(self.choices(values), values, names))

    def _follow(self, command: Command | None, values: Values) -> None:
        self.obey(command or {})
        self.state = "forced" if command and not self.sequences.is_released(values) else "own"

    def _lapse(self) -> None:
        self.state = "fallback"
        self.fall_back(self._values())

    def _held(self, name: str, values: Values) -> list[float]:
        return self.sequences.inputs_for(name, values, [self.samples[0], self.samples[-1]])


class WallboxControl(RoleControl):
    def __init__(
        self, sequences: Sequences, timers: Timers, values: Callable[[], Values], wallbox: Wallbox
    ) -> None:
        super().__init__(sequences, timers, values)
        self._wallbox = wallbox
        offers = [(wallbox.max_current_a, 3), (12, 3), (0, 3), (7, 3), (9, 1)]
        self.samples = [{CURRENT: each, PHASES: phases, SWITCHING: 1} for each, phases in offers]

    def command_in(self, values: Values) -> Command | None:
        # Also after a release, which may leave a current of its own.
        return next(self.sequences.explanations(self.choices(values), values), None)

    def choices(self, values: Values) -> Choices:
        return {
            SWITCHING: [1, 0],
            PHASES: [3, 1, None],
            CURRENT: [*self._held(CURRENT, values), 0, self._wallbox.max_current_a],
        }

    def obey(self, command: Command) -> None:
        self._wallbox.setpoint_a.set(command.get(CURRENT, self._wallbox.max_current_a))
        if PHASES in command:
            self._wallbox.switch_phases(round(command[PHASES]))

    def fall_back(self, values: Values) -> None:
        """To the safe current that a step has written, if one does."""
        sequences = self.sequences
        for current_a in self._held(SAFE_CURRENT, values):
            writes = sequences.written({**values, **self.samples[0], SAFE_CURRENT: current_a}) or {}
            fallbacks = [
                each for each in writes.values() if sequences.uses(each.step, SAFE_CURRENT)
            ]
            if are_held(fallbacks, values):
                self._wallbox.setpoint_a.set(current_a)
                return
        self._wallbox.setpoint_a.set(None)


class InverterControl(RoleControl):
    def __init__(
        self,
        sequences: Sequences,
        timers: Timers,
        values: Callable[[], Values],
        inverter: HybridInverter,
    ) -> None:
        super().__init__(sequences, timers, values)
        self._inverter, self._rated_w = inverter, 1000 * inverter.rated_kw
        limits_w = [share * self._rated_w for share in (1, *_SHARES)]
        self.samples = [dict.fromkeys((LIMIT, EXPORT_LIMIT), each) for each in limits_w]

    def choices(self, values: Values) -> Choices:
        return {
            name: [None, *self._held(name, values), 0, self._rated_w]
            for name in (EXPORT_LIMIT, LIMIT)
        }

    def obey(self, command: Command) -> None:
        self._inverter.output_limit_kw.set(command[LIMIT] / 1000 if LIMIT in command else None)
        self._inverter.export_limit_kw = command.get(EXPORT_LIMIT, math.inf) / 1000


class BatteryControl(RoleControl):
    def __init__(
        self,
        sequences: Sequences,
        timers: Timers,
        values: Callable[[], Values],
        inverter: HybridInverter,
    ) -> None:
        super().__init__(sequences, timers, values)
        self._inverter = inverter
        self._rated_w = rated_w = 1000 * inverter.battery.rated_kw
        powers_w = [share * rated_w for share in (*_SHARES, -0.4, -0.7)]
        self.samples = [
            {LOW: -rated_w, HIGH: rated_w, POWER: 0, GRID: 0},
            *(dict.fromkeys((LOW, HIGH, POWER, GRID), each) for each in powers_w),
        ]

    def command_in(self, values: Values) -> Command | None:
        if (command := super().command_in(values)) is None:
            return None
        if POWER in command:
            # Its own loop may choose any power that would have been written alike.
            same = {name: [each] for name, each in command.items()}
            alike = self.sequences.explanations(
                {**same, POWER: self._powers(POWER, values)}, values
            )
            powers_w = [each[POWER] for each in alike]
            return {**command, LOW: min(powers_w), HIGH: max(powers_w)}
        edges = self.sequences.names & {LOW, HIGH}
        if len(edges) == 1 and (edge := edges.pop()) in command and self._is_signed(edge, values):
            return {**command, LOW: command[edge], HIGH: command[edge]}
        return command

    def choices(self, values: Values) -> Choices:
        """The widest window first. A device that steers the grid may need none."""
        none = [None] if GRID in self.sequences.names else []
        return {
            LOW: [*none, *self._powers(LOW, values)],
            HIGH: [*none, *reversed(self._powers(HIGH, values))],
            POWER: [*none, *self._powers(POWER, values)],
            GRID: [*self._held(GRID, values), *none],
        }

    def obey(self, command: Command) -> None:
        low_w, high_w = command.get(LOW, -math.inf), command.get(HIGH, math.inf)
        is_free = low_w <= -self._rated_w and high_w >= self._rated_w
        self._inverter.battery_window_kw.set(None if is_free else (low_w / 1000, high_w / 1000))
        self._inverter.grid_setpoint_kw = command.get(GRID, 0) / 1000
        self._inverter.grid_charging = bool(command)

    def _powers(self, name: str, values: Values) -> list[float]:
        edges = self.sequences.thresholds_of(name, values, self.samples[:1])
        return sorted({*self._held(name, values), *edges, 0, -self._rated_w, self._rated_w})

    def _is_signed(self, edge: str, values: Values) -> bool:
        """One edge that is written in both directions serves as a setpoint."""
        outcomes = {
            tuple(each.words for each in writes.values())
            for share in (-0.8, -0.4, 0.4, 0.8)
            if (writes := self.sequences.written({**values, edge: share * self._rated_w}))
        }
        return len(outcomes) > 3
