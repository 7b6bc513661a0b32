"""A profile's points at their addresses on one device."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.formulas import Values, with_formulas
from edge_agent.devices.profiles.points import SunSpecPoint
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Sample, Value
from edge_agent.texts.text import Text


class MovedError(DeviceError):
    """The SunSpec map is no longer the one that was discovered."""


@dataclass(frozen=True)
class FoundModel:
    id: int
    header: int
    length: int
    points: Mapping[str, Register] = field(default_factory=dict)
    """Empty for a model that we have no definition of."""
    modules: tuple[tuple[str, Mapping[str, Register]], ...] = ()
    """Each with its label."""
    unit: int | None = None

    @property
    def id_register(self) -> Register:
        return Register(self.header, "u16", 1, unit=self.unit)

    def registers_of(self, point: SunSpecPoint) -> tuple[Register, ...]:
        if not point.in_modules:
            return (self.points[point.point],) if point.point in self.points else ()
        return tuple(each[point.point] for label, each in self.modules if point.takes_module(label))


class Layout:
    """Only what `names` are composed from."""

    def __init__(
        self,
        profile: Profile,
        chain: Mapping[int, FoundModel],
        names: Iterable[str],
        absent: Collection[str] = (),
    ) -> None:
        needed = profile.needed_for(names)
        self._profile = profile
        self._formulas = {name: each for name, each in profile.values.items() if name in needed}
        self._model_ids: dict[Register, int] = {}
        self.registers: dict[str, tuple[Register, ...]] = {
            name: () if name in absent else (point.register(profile.encoding),)
            for name, point in profile.points.items()
            if name in needed
        }
        for name in needed & profile.sunspec.keys():
            point = profile.sunspec[name]
            model = next((chain[each] for each in point.models if each in chain), None)
            self.registers[name] = model.registers_of(point) if model else ()
            if model and self.registers[name]:
                self._model_ids[model.id_register] = model.id
        points = profile.all_points
        self._readable = [name for name in self.registers if points[name].access != "write"]

    @property
    def to_read(self) -> list[Register]:
        points = [register for name in self._readable for register in self.registers[name]]
        return [*points, *self._model_ids]

    def points(self, samples: Mapping[Register, Sample]) -> dict[str, Value]:
        # Switching between integer and float models moves the map without closing the socket.
        if any(samples[register].value != each for register, each in self._model_ids.items()):
            raise MovedError(Text("device.map_changed"))
        return {name: self._point(name, samples) for name in self._readable}

    def composed(self, given: Values) -> dict[str, Value]:
        return with_formulas(self._formulas, given)

    def _point(self, name: str, samples: Mapping[Register, Sample]) -> Value:
        parts = [samples[register].value for register in self.registers[name]]
        point = self._profile.sunspec.get(name)
        if not parts:
            return point.if_absent if point else None
        if point is None or not point.in_modules:
            return parts[0]
        known = [part for part in parts if isinstance(part, float)]
        complete = len(known) == len(parts) or point.other_modules is not None
        return sum(known) if known and complete else None
