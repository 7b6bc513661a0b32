"""What all simulated devices have in common."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, Literal

from home_sim.modbus.points import Health
from home_sim.modbus.registers import Registers
from home_sim.physics import SimulatedHome
from home_sim.physics.inverter import HybridInverter
from home_sim.physics.wallbox import Wallbox

Control = Literal["own", "forced", "fallback"]
"""Who decides: the owner's settings, a command from outside, or what a watchdog left."""


class SimulatedDevice:
    profile: ClassVar[str]
    variants: ClassVar[tuple[str, ...]] = ()
    is_independent: ClassVar[bool] = True
    """Whether it was written apart from its profile, so that the two can disagree."""
    profiles_dir: ClassVar[Path | None] = None
    """Where its profile is, unless that is a shipped one."""
    unit = 1
    meter_delay_s: ClassVar[float] = 3.0
    has_watchdog = True
    """Whether all its commands can be made to lapse."""
    has_sentinels = True
    has_scale_factors: ClassVar[bool] = False
    max_connections: ClassVar[float] = math.inf
    idle_close_s: ClassVar[float] = math.inf
    deaf_after_connect_s = 0.0
    registers: Registers
    """Those of `unit`."""

    def __init__(self, home: SimulatedHome, variant: str = "") -> None:
        self.home = home
        self.variant = variant
        self.health = Health()
        self.drops = 0
        """Each increase ends the connections that are open."""
        self.other_units: dict[int, Registers] = {}
        self.rival_command: Mapping[int, float] = {}
        """What a competing controller keeps writing."""
        self.build()
        self.registers.on_write.append(self.apply)
        self.registers.put({})

    @property
    def units(self) -> dict[int, Registers]:
        return {self.unit: self.registers} | self.other_units

    @property
    def control(self) -> Control:
        return "own"

    @property
    def is_forced(self) -> bool:
        return self.control == "forced"

    @property
    def changed_settings(self) -> dict[int, tuple[float, float]]:
        """The owner's and the present value by address, also of settings that have no effect."""
        return {
            address: (setting.owners_value, registers.values[address])
            for registers in self.units.values()
            for address, setting in registers.settings.items()
            if registers.values[address] != setting.owners_value
        }

    @property
    def flash_writes(self) -> int:
        return sum(registers.flash_writes.total() for registers in self.units.values())

    def build(self) -> None:
        """Lay out `registers`."""
        raise NotImplementedError

    def apply(self, written: Mapping[int, float]) -> None:
        """Make the physics follow the settings, of which `written` have just been set."""

    def hears_request(self) -> bool:
        """Called on each request. A device in standby says no."""
        return True

    def reboot(self) -> None:
        for registers in self.units.values():
            registers.forget_unstored()
        self.registers.put({})


class InverterDevice(SimulatedDevice):
    battery_profile: ClassVar[str | None] = None
    meter_profile: ClassVar[str | None] = None
    battery_unit: int | None = None
    meter_unit: int | None = None
    """These four are given only where they differ from the inverter's."""
    has_meter = True
    reports_pv = True

    def __init__(self, home: SimulatedHome, inverter: HybridInverter, variant: str = "") -> None:
        self.inverter, self.battery, self.meter = inverter, inverter.battery, home.meter
        self.rated_battery_w = round(1000 * inverter.battery.rated_kw)
        self.meter_health = Health()
        super().__init__(home, variant)
        self._owners_behaviour = self._behaviour()

    @property
    def control(self) -> Control:
        return "own" if self._behaviour() == self._owners_behaviour else "forced"

    def steer(self, low_w: float, high_w: float) -> None:
        """Set the battery's window, charging positive. The full range is the inverter's own."""
        is_free = low_w <= -self.rated_battery_w and high_w >= self.rated_battery_w
        self.inverter.battery_window_kw.set(None if is_free else (low_w / 1000, high_w / 1000))

    def _behaviour(self) -> tuple[object, ...]:
        inverter = self.inverter
        return (
            inverter.battery_window_kw.value,
            inverter.output_limit_kw.value,
            inverter.export_limit_kw,
            inverter.grid_setpoint_kw,
            self.battery.reserve_pct,
            self.battery.ceiling_pct,
        )


class WallboxDevice(SimulatedDevice):
    has_sentinels = False
    switches_phases = False
    """Whether a site file may ask its profile to."""

    def __init__(self, home: SimulatedHome, wallbox: Wallbox, variant: str = "") -> None:
        self.wallbox = wallbox
        self.has_tripped = False
        super().__init__(home, variant)

    @property
    def session_kwh(self) -> float:
        car = self.wallbox.car
        return car.taken_kwh if car else 0.0

    def trip(self) -> None:
        self.has_tripped = True
        self.apply({})

    def reboot(self) -> None:
        self.has_tripped = False
        super().reboot()
