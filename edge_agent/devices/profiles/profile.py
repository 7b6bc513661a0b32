"""A device family as validated data."""

from collections.abc import Iterable, Mapping
from typing import Literal, Self, get_args

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, ValidationError, model_validator

from edge_agent.devices.profiles.control_spec import SAVED, ControlSpec
from edge_agent.devices.profiles.formulas import Formula, names_in
from edge_agent.devices.profiles.pacing import Blocks, Pacing
from edge_agent.devices.profiles.points import Encoding, FixedPoint, SunSpecPoint
from edge_agent.devices.profiles.registers import unit_or
from edge_agent.devices.profiles.roles import (
    BatteryRole,
    Evidence,
    InverterRole,
    MeterRole,
    Role,
    RoleName,
    WallboxRole,
)
from edge_agent.devices.profiles.variants import Identify, Variant, overlaid
from flex_support.documents import Section, explain

STANDARD = "standard"
"""The variant that is the profile itself, for a site that wants no detection."""


class Profile(Section):
    version: Literal[1]
    title: str
    evidence: Evidence
    unit: int = Field(ge=0, le=255)
    port: int = Field(default=502, ge=1, le=65535)
    """The usual TCP port."""
    transports: tuple[Literal["tcp", "rtu"], ...] = ("tcp",)
    """RTU includes RTU over TCP."""
    setup: str = ""
    """What the installer must set on the device."""
    sunspec_unit: int | None = Field(default=None, ge=0, le=255)
    """Set this if the SunSpec map has a unit id of its own. It then serves control alone."""
    pacing: Pacing = Pacing()
    blocks: Blocks = Blocks()
    encoding: Encoding = Encoding()
    points: dict[str, FixedPoint] = Field(default_factory=dict)
    sunspec: dict[str, SunSpecPoint] = Field(default_factory=dict)
    values: dict[str, Formula] = Field(default_factory=dict)
    identify: Identify = Identify()
    variants: dict[str, Variant] = Field(default_factory=dict)
    meter: MeterRole | None = None
    inverter: InverterRole | None = None
    battery: BatteryRole | None = None
    wallbox: WallboxRole | None = None
    _resolved: dict[str, "Profile"] = PrivateAttr(default_factory=dict)

    @property
    def roles(self) -> dict[RoleName, Role]:
        return {name: role for name in get_args(RoleName) if (role := getattr(self, name))}

    @property
    def all_points(self) -> Mapping[str, FixedPoint | SunSpecPoint]:
        return {**self.points, **self.sunspec}

    def variant(self, name: str | None) -> "Profile":
        return self._resolved[name] if name and name != STANDARD else self

    def unit_of(self, role: RoleName) -> int:
        return unit_or(self.roles[role].unit, self.unit)

    def needed_for(self, names: Iterable[str]) -> set[str]:
        """These names and all that they are composed from."""
        needed = set(names)
        for name, formula in reversed(self.values.items()):
            if name in needed:
                needed |= formula.names
        return needed

    @model_validator(mode="wrap")
    @classmethod
    def _with_variants(cls, tables: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        profile = validate(tables)
        if isinstance(tables, dict):
            for name, variant in profile.variants.items():
                changed = overlaid(tables, variant.model_extra or {})
                changed["variants"] = {}
                try:
                    profile._resolved[name] = cls.model_validate(changed)
                except ValidationError as error:
                    fault = explain(error, cls, is_toml=True)
                    raise ValueError(f"variants.{name}: {fault}") from error
        return profile

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if not self.roles:
            raise ValueError("add a [meter], [inverter], [battery] or [wallbox] table")
        defined = [*self.points, *self.sunspec, *self.values]
        if twice := [name for name in defined if defined.count(name) > 1]:
            raise ValueError(f"'{twice[0]}' is defined twice, rename one")
        readable = {name for name, point in self.all_points.items() if point.access != "write"}
        saved = {SAVED + name for name in readable}
        inputs = {each for role in self.roles.values() for each in role.inputs + role.site_inputs}
        known = readable | saved | inputs
        for name, formula in self.values.items():
            _require(f"values.{name}", formula.names, known)
            known.add(name)
        measured = readable | set(self.values)
        _require("identify", self.needed_for(self.identify.names), measured)
        _require("identify.serial", set(self.identify.serial), readable)
        for name, variant in self.variants.items():
            _require(f"variants.{name}.when", self.needed_for(variant.when), measured)
        for name, role in self.roles.items():
            available = measured | set(role.site_inputs)
            _require(name, self.needed_for(role.names), available)
            if control := role.any_control:
                key = f"{name}.control" if role.control else f"{name}.export_limiter"
                _require(f"{key}.leaves", set(control.leaves), set(self.points))
                settings = names_in([control.timeout_s]) | control.precondition_names
                _require(key, self.needed_for(settings), available)
                self._check_steps(key, control, role, available | saved)
        return self

    def _check_steps(self, key: str, control: ControlSpec, role: Role, available: set[str]) -> None:
        for part, inputs in (("steps", role.inputs), ("release", ())):
            for index, step in enumerate(getattr(control, part)):
                where = f"{key}.{part}[{index}]"
                point = self.all_points.get(step.write)
                if point is None or point.access == "read":
                    raise ValueError(f"{where}: define '{step.write}' with access = 'read-write'")
                if point.stored and (step.renew or step.triggers):
                    raise ValueError(f"{where}: renewing would wear out its flash, remove that")
                if step.guard and point.access == "write":
                    raise ValueError(f"{where}: a write-only point cannot be watched, remove guard")
                fixed = self.points.get(step.write)
                if step.function == 6 and fixed and fixed.type not in ("u16", "i16"):
                    raise ValueError(f"{where}: function 6 writes one register only, use 16")
                used = self.needed_for(names_in([step.value, *step.when]))
                _require(where, used, available | set(inputs))


def _require(key: str, names: set[str], known: set[str]) -> None:
    if unknown := sorted(names - known):
        raise ValueError(f"{key}: '{unknown[0]}' is not available here, define it before its use")
