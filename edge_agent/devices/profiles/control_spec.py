"""What a profile says about commanding a device and handing it back."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.profiles.formulas import Condition, Conditional, Operand, names_in
from flex_support.documents import Section

Command = Mapping[str, float]

SAVED = "saved."
"""Before a point's name: the value that it had when we took the device over."""


class Step(Conditional):
    write: str
    value: Operand
    renew: bool = False
    """Written at every watchdog refresh, even if the register holds the value already."""
    triggers: bool = False
    """Written after any change before it, for a device that only then applies that change."""
    once: bool = False
    """Only at take-over, and again after an outage."""
    optional: bool = False
    """Skipped if the device lacks the point or the value is unknown."""
    confirm: bool = False
    """Read back after a change. The sequence stops if the device has not kept the value."""
    guard: bool = False
    """Nobody else should change this register: if somebody keeps doing so, we give way."""
    min_interval_s: float = Field(default=0, ge=0, le=3600)
    """A change waits this long after the register's last one. Later steps go ahead."""
    at_once_if: Literal["lower", "higher"] | None = None
    """The kind of change that does not wait for `min_interval_s`."""
    function: Literal[6, 16] = 16

    @property
    def names(self) -> set[str]:
        return names_in([self.write, self.value]) | set(self.when)


class Requirement(Conditional):
    """A setting of the device without which it is only read."""

    problem: str
    advice: str


class ControlSpec(Section):
    timeout_s: Operand | None = None
    """The device's watchdog: a number, or a point that is read right after a refresh."""
    outlives_gateway: bool = False
    """Something stays in force although there is a watchdog."""
    watchdog_when: dict[str, Condition] = Field(default_factory=dict)
    """The settings of the device on which its watchdog depends."""
    if_gateway_dies: str
    leaves: tuple[str, ...] = ()
    """The points that a release leaves changed on purpose."""
    after_release: str = "Its own settings apply again."
    requires: tuple[Requirement, ...] = ()
    min_interval_s: float = Field(default=0, ge=0, le=60)
    """Between two changed commands. One that protects a limit waits 2 s at most."""
    recompute_s: float | None = Field(default=None, ge=0.1, le=60)
    """For steps that depend on measured values: run them this often under an unchanged command."""
    stored_writes_per_day: int = Field(default=48, ge=2, le=1000)
    steps: tuple[Step, ...] = Field(min_length=1)
    release: tuple[Step, ...]
    """Empty if the device is released by silence."""

    @property
    def needs_opt_in(self) -> bool:
        return self.timeout_s is None or self.outlives_gateway

    @property
    def step_names(self) -> set[str]:
        return {name for step in (*self.steps, *self.release) for name in step.names}

    @property
    def precondition_names(self) -> set[str]:
        return {*self.watchdog_when, *(name for each in self.requires for name in each.when)}

    @model_validator(mode="after")
    def _watchdog_is_fed(self) -> Self:
        if self.timeout_s is not None and not any(step.renew for step in self.steps):
            raise ValueError("steps: nothing feeds the watchdog, set renew = true on a step")
        if self.timeout_s is None and not self.release:
            raise ValueError("release: without a watchdog silence ends nothing, add steps")
        return self


class ExportLimiter(ControlSpec):
    """Only ever tightens the owner's limit, so it may safely outlive the gateway."""

    @property
    def needs_opt_in(self) -> bool:
        return False
