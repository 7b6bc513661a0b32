"""What each role reports of the physics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from edge_agent.devices.profiles.roles import (
    BatteryRole,
    InverterRole,
    MeterRole,
    WallboxRole,
)
from home_sim.modbus.points import Getter, Health
from home_sim.physics.dynamics import VOLTAGE_V
from home_sim.physics.inverter import HybridInverter
from home_sim.physics.meter import Meter
from home_sim.physics.wallbox import Wallbox

_STAND_INS = {"A": "A", "B": "BCD", "C": "CDB"}
_COUNTED_FROM_KWH = 1000


@dataclass(frozen=True, eq=False)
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
    # The output first, since PV is often worked out from it.
    if role.output_w:
        output_w = health.reading(lambda: 1000 * inverter.output_kw)
        yield Quantity("inverter.output_w", role.output_w, output_w, (0, 4000))
    pv_w = health.reading(lambda: 1000 * inverter.pv_kw)
    yield Quantity("inverter.pv_w", role.pv_w, pv_w, (0, 4000))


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


def letters_for(wallbox: Wallbox) -> str:
    """A profile may tell fewer states apart than the physics does."""
    return _STAND_INS[wallbox.state[0]]
