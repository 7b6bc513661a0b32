"""Decides whether a device may be commanded now, and keeps track of how that goes."""

import math

from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import NoAnswerError
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.writer import Target, Writer
from edge_agent.devices.problems import DeviceError, DeviceProblem, Episode, StandBackError
from edge_agent.devices.profiles.control_spec import Command, ControlSpec, ExportLimiter
from edge_agent.devices.profiles.formulas import Conditional, Values
from edge_agent.devices.profiles.layout import MovedError
from edge_agent.texts.text import Text

_RETRY_REFUSED_S = 2.0
_REFUSALS_TO_COUNT_OUT = 3
_COUNTED_OUT_S = 30.0
_RECHECK_SETTINGS_S = 60.0
_OBEYS_WITHIN_S = 60.0


class WritePermission:
    def __init__(self, name: str, owner_settings: OwnerSettings, *, opted_in: bool) -> None:
        self.owner_settings = owner_settings
        self._opted_in = opted_in
        self._target: Target | None = None
        self._writer: Writer | None = None
        self._control: ControlSpec | None = None
        self._permission = Episode(f"{name}: taking control")
        self._writing = Episode(f"{name}: control")
        self._obedience = Episode(f"{name}: following its command")
        self._in_force: Command | None = None
        self._refused: tuple[Command | None, float] = (None, -math.inf)
        self._refusals = 0
        self._observed_at_s = -math.inf
        self._checked_at_s = self._paused_until_s = self._obeyed_at_s = -math.inf

    @property
    def problem(self) -> DeviceProblem | None:
        return self._permission.problem or self._writing.problem or self._obedience.problem

    def takes_commands(self, now_s: float) -> bool:
        keeps_refusing = (
            self._refusals >= _REFUSALS_TO_COUNT_OUT and now_s < self._refused[1] + _COUNTED_OUT_S
        )
        return self._is_allowed(now_s) and not keeps_refusing and not self._is_export_limiter

    def expect(self, control: ControlSpec | None) -> None:
        """What is known before the device has answered."""
        self._control = control
        self._judge(None)

    def attach(self, target: Target) -> None:
        control = self._control = target.role.any_control
        self._target = target
        self._writer = Writer(target, control, self.owner_settings) if control else None
        self._refused = (None, -math.inf)
        self._check_settings(target)

    def observe(self, values: Values, now_s: float) -> None:
        if (target := self._target) is None:
            return
        self._observed_at_s = now_s
        if self._checked_at_s == -math.inf:
            self._checked_at_s = now_s
        elif now_s >= self._checked_at_s + _RECHECK_SETTINGS_S:
            self._checked_at_s = now_s
            self._check_settings(target)
        gap = self._in_force and target.role.disobedience(self._in_force, values)
        if not gap:
            self._obeyed_at_s = now_s
            self._obedience.end()
        elif now_s - self._obeyed_at_s >= _OBEYS_WITHIN_S:
            self._obedience.begin(Text("device.disobeys", gap=gap), Text("device.check_setup"))

    def command(self, command: Command | None, now_s: float, *, urgent: bool) -> None:
        """None releases. A refusal costs the device its control, not its reading."""
        if command is not None and self._writer and not self._writer.follows(command):
            command = None
        if not self._is_allowed(now_s):
            if command is not None and self._is_export_limiter:
                return
            command = None
        refused, refused_at_s = self._refused
        is_backing_off = command == refused and now_s < refused_at_s + _RETRY_REFUSED_S
        if self._writer is None or (is_backing_off and not urgent):
            return
        try:
            self._run(self._writer, command, now_s)
        except MovedError:
            raise
        except DeviceError as error:
            self._refused = (command, now_s)
            self._refusals += 1
            # Silence is usually a whole outage, which the next poll reports.
            was_read_since = self._observed_at_s > refused_at_s > -math.inf
            if was_read_since or not isinstance(error, NoAnswerError):
                self._writing.begin(error, Text("device.check_setup"))

    def _run(self, writer: Writer, command: Command | None, now_s: float) -> None:
        if command is not None:
            try:
                writer.hold(command, now_s)
            except StandBackError as error:
                self._paused_until_s = now_s + error.pause_s
                self._writing.begin(*error.problem)
                if self._is_export_limiter:
                    # Handing it back would lift a cap that still applies.
                    return
            else:
                if self._in_force is None:
                    self._obeyed_at_s = now_s
                self._in_force, self._refusals, self._refused = command, 0, (None, -math.inf)
                self._writing.end()
                return
        self._in_force = None
        writer.release(now_s)

    @property
    def _is_export_limiter(self) -> bool:
        return isinstance(self._control, ExportLimiter)

    def _is_allowed(self, now_s: float) -> bool:
        has_control = self._control is not None and self._permission.problem is None
        return has_control and now_s >= self._paused_until_s

    def _check_settings(self, target: Target) -> None:
        names = self._control.precondition_names if self._control else ()
        identification = Identification(target.link, target.unit, target.chain)
        self._judge(identification.values(target.profile, names, target.site_values))

    def _judge(self, settings: Values | None) -> None:
        if problem := self._control and self._objection(self._control, settings):
            self._permission.begin(*problem)
        else:
            self._permission.end()

    def _objection(self, control: ControlSpec, settings: Values | None) -> DeviceProblem | None:
        is_armed = settings is None or Conditional(when=control.watchdog_when).applies(settings)
        if (control.needs_opt_in or not is_armed) and not self._opted_in:
            advice = Text("device.opt_in", risk=control.if_gateway_dies)
            return DeviceProblem(Text("device.only_read"), advice)
        unmet = [each for each in control.requires if settings and not each.applies(settings)]
        return DeviceProblem(unmet[0].problem, unmet[0].advice) if unmet else None
