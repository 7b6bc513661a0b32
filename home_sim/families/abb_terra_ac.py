"""An ABB Terra AC: settings are written at one address and read back at another."""

from collections.abc import Mapping

from home_sim.families.device import Control, WallboxDevice
from home_sim.modbus.protocol import READ_HOLDING, WRITE_MANY
from home_sim.modbus.registers import Registers
from home_sim.physics.car import Car
from home_sim.physics.dynamics import VOLTAGE_V
from home_sim.physics.timers import Watchdog

_CURRENT_MA, _STOP, _TIMEOUT_S, _FALLBACK_A = 0x4100, 0x4105, 0x4106, 0x4109
_STATES = {"A": 0, "B1": 1, "B2": 2, "C1": 3, "C2": 4}
_OTHER_STATE = 5
_NO_FALLBACK = 0xFF


class AbbTerraAc(WallboxDevice):
    profile = "abb-terra-ac"

    def build(self) -> None:
        wallbox = self.wallbox
        self.registers = registers = Registers(self.health, (READ_HOLDING, WRITE_MANY))
        values, most_ma = registers.values, 1000 * wallbox.max_current_a
        registers.setting(_CURRENT_MA, "I", most_ma, range(32_001), readable=False)
        registers.setting(_STOP, "H", 0, range(2), readable=False)
        registers.setting(_TIMEOUT_S, "H", 60, range(10, 65_536), readable=False)
        registers.setting(_FALLBACK_A, "H", _NO_FALLBACK, range(257), readable=False)
        registers.fill(range(0x4000, 0x4026), 0)
        registers.fixed(0x4004, "I", 0x0108_0000)  # firmware
        registers.fixed(0x4006, "I", most_ma)
        registers.status(0x4008, "I", lambda: self._is_in_error)
        registers.status(0x400A, "I", lambda: 0x111 if wallbox.car else 0)
        registers.status(0x400C, "I", self._state)
        registers.status(0x400E, "I", lambda: 1000 * wallbox.offer_a)
        registers.per_phase(0x4010, "I", lambda phase: 1000 * wallbox.phase_a[phase], step=2)
        registers.per_phase(0x4016, "I", lambda _: 10 * VOLTAGE_V, step=2)
        registers.reading(0x401C, "I", lambda: 1000 * wallbox.power_kw)
        registers.counter(0x401E, "I", lambda: 1000 * self.session_kwh)
        registers.status(0x4020, "H", lambda: values[_TIMEOUT_S])
        registers.status(0x4022, "I", lambda: values[_CURRENT_MA])
        registers.status(0x4024, "H", lambda: values[_FALLBACK_A])
        self._stopped_car: Car | None = None
        self._watchdog = Watchdog(self.home.timers, self.trip)
        self.rival_command = {_CURRENT_MA: most_ma}

    @property
    def _is_in_error(self) -> bool:
        return self.has_tripped and self.registers.values[_FALLBACK_A] >= _NO_FALLBACK

    @property
    def _session_is_over(self) -> bool:
        return self.wallbox.car is not None and self.wallbox.car is self._stopped_car

    def _state(self) -> int:
        wallbox = self.wallbox
        state = _OTHER_STATE if self._session_is_over else _STATES[wallbox.state]
        return state << 8 | (0 < wallbox.current_a < wallbox.offer_a) << 15

    @property
    def control(self) -> Control:
        if self.has_tripped:
            return "fallback"
        is_free = (self.wallbox.setpoint_a.value or 0) >= self.wallbox.max_current_a
        return "own" if is_free else "forced"

    def hears_request(self) -> bool:
        self.has_tripped = False
        self._watchdog.feed(self.registers.values[_TIMEOUT_S])
        self.apply({})
        return True

    def reboot(self) -> None:
        super().reboot()
        self.registers.values[_FALLBACK_A] = 256
        self._watchdog.feed(self.registers.values[_TIMEOUT_S])

    def apply(self, written: Mapping[int, float]) -> None:
        values = self.registers.values
        if written.get(_STOP):
            self._stopped_car = self.wallbox.car
        if _TIMEOUT_S in written:
            self._watchdog.feed(values[_TIMEOUT_S])
        current_a = values[_FALLBACK_A] if self.has_tripped else values[_CURRENT_MA] / 1000
        self.wallbox.setpoint_a.set(0 if self._is_in_error or self._session_is_over else current_a)
