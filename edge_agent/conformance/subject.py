"""The device under test, driven by the code that the agent uses, and the result of a check."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.modbus.write_permission import WritePermission
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import Command, ControlSpec
from edge_agent.devices.profiles.formulas import Conditional, Values, names_in, number
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import unit_or
from edge_agent.devices.profiles.roles import Reading, RoleName
from edge_agent.site.address import DeviceAddress
from flex_support.clock import Clock

Wait = Callable[[float], None]
"""Lets this many seconds pass on the clock."""

SAFE_CURRENT_A = 6.0
VOLTAGE_V = 230.0
_POLL_PERIOD_S = 1.0


class CheckResult(NamedTuple):
    check: str
    verdict: Literal["pass", "fail", "skip"]
    detail: str


def judged(check: str, fault: str | None, otherwise: str) -> CheckResult:
    return CheckResult(check, "fail", fault) if fault else CheckResult(check, "pass", otherwise)


@dataclass(frozen=True)
class Setup:
    """What a site file would say about the device."""

    profile: Profile
    role: RoleName
    address: DeviceAddress
    unit: int | None = None
    variant: str | None = None
    rated_kw: float | None = None
    max_current_a: float = 16

    @property
    def site_values(self) -> Values:
        rated_w = self.rated_kw and 1000 * self.rated_kw
        return {
            "site.voltage_v": VOLTAGE_V,
            "site.phases": 3,
            "site.peak_w": rated_w,
            "site.rated_w": rated_w,
            "site.safe_current_a": SAFE_CURRENT_A,
            "site.max_current_a": self.max_current_a,
        }


class Subject:
    """Without a `state_dir` for the owner's settings, it cannot write."""

    def __init__(self, setup: Setup, clock: Clock, wait: Wait, state_dir: Path | None) -> None:
        profile, role = setup.profile, setup.role
        self.setup = setup
        self.wait = wait
        self._clock = clock
        self._unit_id = unit_or(setup.unit, profile.variant(setup.variant).unit_of(role))
        self._link = Link(setup.address, profile.pacing, clock)
        owner_settings = state_dir and OwnerSettings(state_dir, role, profile.title, clock)
        permission = (
            WritePermission(role, owner_settings, opted_in=True) if owner_settings else None
        )
        options = Options(setup.variant, setup.site_values, permission=permission)
        self.device = Device(role, profile, profile.roles[role], self._link, self._unit_id, options)
        self._unit = Unit(self._link, self._unit_id, [self.device], clock)

    @property
    def control(self) -> ControlSpec | None:
        return self.device.profile.roles[self.setup.role].control

    @property
    def problem(self) -> str | None:
        return self.device.problem.what if self.device.problem else None

    def read(self) -> Reading | None:
        self._unit.poll()
        return self.device.reading(-math.inf)

    def watch(self, seconds: float, command: Command | None = None) -> Iterator[Reading | None]:
        """A reading every second, while the command is kept up as in a control cycle."""
        end_s = self._clock.monotonic() + seconds
        while self._clock.monotonic() < end_s:
            if command is not None:
                self._unit.apply({self.device.name: command})
            self.wait(_POLL_PERIOD_S)
            yield self.read()

    def fall_silent(self, seconds: float) -> None:
        """As a dead gateway does."""
        self._link.close()
        self.wait(seconds)

    def release(self) -> None:
        self._unit.release()

    def close(self) -> None:
        self._link.close()

    def settings(self) -> Values:
        """Every register that control may write and that can be read back."""
        steps = (*self.control.steps, *self.control.release) if self.control else ()
        points = self.device.profile.all_points
        names = sorted({step.write for step in steps if points[step.write].access != "write"})
        values = self._values(set(names))
        return {name: values.get(name) for name in names}

    def watchdog_s(self, control: ControlSpec) -> float | None:
        """None if it has none or that is off. The device's own time may exceed the profile's."""
        values = self._values(names_in([control.timeout_s, *control.watchdog_when]))
        if not Conditional(when=control.watchdog_when).applies(values):
            return None
        times = [control.timeout_s, *(key for key in control.watchdog_when if key.endswith("_s"))]
        return max(filter(None, (number(each, values) for each in times)), default=None)

    def _values(self, names: set[str]) -> Values:
        identification = Identification(self._link, self._unit_id, self.device.chain)
        try:
            self._link.open()
            return identification.values(self.device.profile, names, self.setup.site_values)
        except DeviceError:
            return {}
