"""Chooses the points' values so that a profile reads what the physics does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

from edge_agent.devices.profiles.roles import (
    BatteryRole,
    InverterRole,
    MeterRole,
    StateRule,
    WallboxRole,
)
from home_sim.from_profile.solver import Chosen, Solver, in_turn
from home_sim.from_profile.words import words_of
from home_sim.modbus.points import Getter, Health
from home_sim.physics.dynamics import VOLTAGE_V
from home_sim.physics.inverter import HybridInverter
from home_sim.physics.meter import Meter
from home_sim.physics.wallbox import Wallbox

MOST_PROPOSALS = 200
_STAND_INS = {"A": "A", "B": "BCD", "C": "CDB"}
_COUNTED_FROM_KWH = 1000
_TOLERANCE = 0.05


@dataclass(frozen=True)
class Quantity:
    key: str
    """In the profile, such as `meter.power_w`."""
    operand: str
    get: Getter
    """With the faults in force."""
    trials: tuple[float, ...] = ()
    """The values without which the device cannot be served."""
    slack: float = 50
    """For a profile that rounds."""
    may_lose_sign: bool = False


def meter_quantities(role: MeterRole, meter: Meter, health: Health) -> Iterator[Quantity]:
    def current_a(phase: int) -> float:
        return meter.shown_w(phase) / VOLTAGE_V

    for phase, name in enumerate(role.phase_power_w[:3]):
        get = health.reading(partial(meter.shown_w, phase))
        yield Quantity("meter.phase_power_w", name, get, (2300, -2300))
    for each in _currents("meter", role.phase_current_a, current_a, health):
        yield replace(each, may_lose_sign=True)
    yield Quantity("meter.power_w", role.power_w, health.reading(meter.shown_w), (6900, -6900))
    counters = (
        ("meter.import_wh", role.import_wh, meter.shown_import_kwh),
        ("meter.export_wh", role.export_wh, meter.shown_export_kwh),
    )
    for key, operand, get_kwh in counters:
        if operand:
            yield Quantity(key, operand, health.counter(partial(_lifetime_wh, get_kwh), False))


def battery_quantities(
    role: BatteryRole, inverter: HybridInverter, health: Health
) -> Iterator[Quantity]:
    power_w = health.reading(lambda: 1000 * inverter.battery.power_kw)
    yield Quantity("battery.power_w", role.power_w, power_w, (2000, -2000))
    soc_pct = health.reading(lambda: inverter.battery.soc_pct)
    yield Quantity("battery.soc_pct", role.soc_pct, soc_pct, (5, 100), slack=1)


def inverter_quantities(
    role: InverterRole, inverter: HybridInverter, health: Health
) -> Iterator[Quantity]:
    pv_w = health.reading(lambda: 1000 * inverter.pv_kw)
    yield Quantity("inverter.pv_w", role.pv_w, pv_w, (0, 4000))
    if role.output_w:
        output_w = health.reading(lambda: 1000 * inverter.output_kw)
        yield Quantity("inverter.output_w", role.output_w, output_w, (0, 4000))


def wallbox_quantities(role: WallboxRole, wallbox: Wallbox, health: Health) -> Iterator[Quantity]:
    yield from _currents("wallbox", role.phase_current_a, lambda at: wallbox.phase_a[at], health)
    power_w = health.reading(lambda: 1000 * wallbox.power_kw)
    yield Quantity("wallbox.power_w", role.power_w, power_w, (0, 11_040))


def _currents(
    role: str, names: Sequence[str], get: Callable[[int], float], health: Health
) -> Iterator[Quantity]:
    for phase, name in enumerate(names[:3]):
        shown = health.reading(partial(get, phase))
        yield Quantity(f"{role}.phase_current_a", name, shown, (0, 16), slack=0.5)


def _lifetime_wh(get_kwh: Callable[[], float]) -> float:
    """Not from 0, so that a counter's fault stands out."""
    return 1000 * (_COUNTED_FROM_KWH + get_kwh())


class Readings:
    """The quantities are served in order, and none may spoil an earlier one."""

    def __init__(self, solver: Solver, quantities: Sequence[Quantity]) -> None:
        self.quantities = quantities
        self._solver = solver

    @property
    def has_sentinels(self) -> bool:
        return any(self._blanked(each) for each in self.quantities)

    def unreadable(self, settings: Chosen) -> Iterator[tuple[Quantity, float]]:
        for each in self.quantities:
            for trial in each.trials:
                if self._showing(each, trial, settings, []) is None:
                    yield each, trial

    def points(
        self, truths: Sequence[float | bytes | None], settings: Chosen
    ) -> tuple[Chosen, list[tuple[Quantity, float]]]:
        """Also what the points show. A quantity that they cannot show is not available."""
        chosen = settings
        blanks: dict[str, None] = {}
        shown: list[tuple[Quantity, float]] = []
        for each, truth in zip(self.quantities, truths, strict=True):
            found = None
            if isinstance(truth, float | int):
                found = self._showing(each, truth, chosen, shown)
            if found is None:
                blanks |= dict.fromkeys(self._blanked(each))
            else:
                chosen = found[0]
                shown.append((each, found[1]))
        return {**blanks, **chosen}, shown

    def in_state(
        self,
        rules: Sequence[StateRule],
        letters: str,
        chosen: Chosen,
        shown: Sequence[tuple[Quantity, float]] = (),
    ) -> Chosen | None:
        """With the first of the letters that the rules can give."""
        solver = self._solver
        for index in (at for each in letters for at, r in enumerate(rules) if r.state == each):
            earlier = [rule.when for rule in rules[:index]]
            moves = [partial(solver.failing, when) for when in earlier]
            proposals = in_turn([partial(solver.meeting, rules[index].when), *moves], chosen)
            for each in islice(proposals, MOST_PROPOSALS):
                if (
                    solver.holds(rules[index].when, each)
                    and not any(solver.holds(when, each) for when in earlier)
                    and self._keeps(shown, chosen, each)
                ):
                    return each
        return None

    def _showing(
        self,
        quantity: Quantity,
        truth: float,
        chosen: Chosen,
        shown: Sequence[tuple[Quantity, float]],
    ) -> tuple[Chosen, float] | None:
        solver = self._solver
        for target in (truth, abs(truth)) if quantity.may_lose_sign else (truth,):
            proposals = islice(solver.giving(quantity.operand, target, chosen), MOST_PROPOSALS)
            for each in chain(proposals, [chosen]):
                if self._shows(quantity, target, each) and self._keeps(shown, chosen, each):
                    return each, target
        return None

    def _shows(self, quantity: Quantity, target: float, chosen: Chosen) -> bool:
        value = self._solver.number(quantity.operand, chosen)
        return value is not None and abs(value - target) <= quantity.slack + _TOLERANCE * abs(
            target
        )

    def _keeps(self, shown: Sequence[tuple[Quantity, float]], old: Chosen, new: Chosen) -> bool:
        added = new.keys() - old.keys()
        return all(
            added.isdisjoint(self._solver.points_behind(each.operand))
            or self._shows(each, target, new)
            for each, target in shown
        )

    def _blanked(self, quantity: Quantity) -> list[str]:
        registers = self._solver.registers
        return [
            name
            for name in self._solver.points_behind(quantity.operand)
            if registers[name].type != "text" and words_of(registers[name], None) is not None
        ]


def letters_for(wallbox: Wallbox) -> str:
    """A profile may tell fewer states apart than the physics does."""
    return _STAND_INS[wallbox.state[0]]
