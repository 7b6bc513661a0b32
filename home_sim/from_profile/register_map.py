"""A profile's points as the registers of one or more unit ids."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import pairwise

from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Value, unit_or
from home_sim.from_profile.words import put, words_of
from home_sim.modbus.points import Health
from home_sim.modbus.protocol import READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE
from home_sim.modbus.registers import Registers

_FUNCTIONS = (READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY)
_LAYOUTS = {
    "u16": "H",
    "i16": "h",
    "u32": "I",
    "i32": "i",
    "u64": "Q",
    "i64": "q",
    "f32": "f",
    "f64": "d",
}


class _Refreshed(Registers):
    before_read: Callable[[], None]

    def read(self, function: int, address: int, count: int) -> list[int]:
        self.before_read()
        return super().read(function, address, count)


class RegisterMap:
    """A point without a unit of its own shows at each of `units`."""

    def __init__(
        self,
        profile: Profile,
        units: Collection[int],
        written_at: Mapping[str, int],
        defaults: Mapping[str, Value],
        health: Health,
        sunspec_words: Mapping[int, int],
    ) -> None:
        self.units: dict[int, Registers] = {}
        self.before_read: Callable[[], None] = lambda: None
        self.on_write: Callable[[list[str]], None] = lambda _: None
        self._profile, self._health = profile, health
        self._registers = {
            name: register
            for name, point in profile.points.items()
            if words_of(register := point.register(profile.encoding), defaults[name]) is not None
        }
        self._settings: dict[str, tuple[Registers, Register]] = {}
        self._words: dict[tuple[int | None, str], dict[int, int]] = defaultdict(dict)
        self._shown: dict[str, Value] = {}
        self._defaults = defaults
        self._gaps: list[tuple[int, str, range]] = []
        for unit in units:
            self._unit(unit)
        first = next(iter(units))
        for name, register in self._registers.items():
            put(self._words[register.unit, register.table], register, defaults[name])
        for unit in {*units, *(unit_or(each.unit, first) for each in self._registers.values())}:
            self._add_readings(unit, is_usual=unit in units)
        for unit in units if profile.sunspec_unit is None else [profile.sunspec_unit]:
            for address, word in sunspec_words.items():
                self._unit(unit).fill([address], word, holding=True)
        for unit, table, gap in self._gaps:
            self.units[unit].fill(gap, 0, holding=table == "holding")
        for name, register in self._registers.items():
            if profile.points[name].access != "read":
                self._add_setting(name, unit_or(register.unit, written_at.get(name, first)))

    @property
    def settings(self) -> dict[str, Value]:
        return {
            name: registers.values[each.address] * each.scale
            for name, (registers, each) in self._settings.items()
        }

    def counts_at(self, unit: int, values: Mapping[str, Value]) -> dict[int, float]:
        """Those of the settings that the unit has, as it holds them."""
        return {
            each.address: _count(each, values[name])
            for name, (registers, each) in self._settings.items()
            if name in values and registers is self.units[unit]
        }

    def show(self, chosen: Mapping[str, Value]) -> None:
        """The chosen values go last, since another point may lie over the same words."""
        lapsed = {name: self._defaults[name] for name in self._shown.keys() - chosen.keys()}
        for name, value in {**lapsed, **chosen}.items():
            if register := self._registers.get(name):
                put(self._words[register.unit, register.table], register, value)
        self._shown = dict(chosen)

    def _unit(self, unit: int) -> Registers:
        if unit not in self.units:
            longest = max(each.count for each in self._registers.values())
            most = max(self._profile.blocks.max_registers, longest)
            registers = _Refreshed(self._health, _FUNCTIONS, separate_inputs=True, max_count=most)
            registers.before_read = lambda: self.before_read()
            registers.on_write.append(partial(self._heard, registers))
            self.units[unit] = registers
        return self.units[unit]

    def _add_readings(self, unit: int, *, is_usual: bool) -> None:
        registers, points = self._unit(unit), self._profile.points
        for table in ("holding", "input"):
            served = {
                address: self._words[each.unit, table]
                for name, each in self._registers.items()
                if each.table == table and points[name].access != "write"
                if each.unit == unit or (each.unit is None and is_usual)
                for address in range(each.address, each.address + each.count)
            }
            for address, words in served.items():
                registers.status(
                    address, "H", partial(words.get, address), holding=table == "holding"
                )
            for last, following in pairwise(sorted(served)):
                if following - last - 1 <= self._profile.blocks.max_gap:
                    self._gaps.append((unit, table, range(last + 1, following)))

    def _add_setting(self, name: str, unit: int) -> None:
        point, register = self._profile.points[name], self._registers[name]
        registers = self._unit(unit)
        view = registers.view(self._health)
        view.low_first = register.word_order == "low-first"
        view.setting(
            register.address,
            _LAYOUTS[register.type],
            _count(register, self._defaults[name]),
            stored=point.stored,
            readable=point.access != "write",
        )
        self._settings[name] = registers, register

    def _heard(self, at: Registers, written: Mapping[int, float]) -> None:
        names = [
            name
            for name, (registers, each) in self._settings.items()
            if registers is at and each.address in written
        ]
        self.on_write(names)


def _count(register: Register, value: Value) -> float:
    if not isinstance(value, float | int):
        return register.sentinels[0] if register.sentinels else 0
    count = value / register.scale
    return count if register.type in ("f32", "f64") else round(count)
