"""A small command for each role, chosen so that its effect can be told from the device's own."""

from collections.abc import Callable
from dataclasses import dataclass

from edge_agent.conformance.reading_checks import power_kw
from edge_agent.conformance.subject import VOLTAGE_V
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.profiles.roles import Reading
from edge_agent.devices.readings import BatteryReading, WallboxReading

_FREE_SOC_PCT = (15, 90)
_LEAST_PV_KW = 1.5


class UnfitError(Exception):
    """The device is in no state to show whether it obeys."""


@dataclass(frozen=True)
class Trial:
    command: Command
    target: float
    tolerance: float
    unit: str
    measure: Callable[[Reading], float] = power_kw

    def __str__(self) -> str:
        return f"{self.target:g} {self.unit}"

    def is_met(self, reading: Reading | None) -> bool:
        return reading is not None and abs(self.measure(reading) - self.target) <= self.tolerance

    def has_ended(self, reading: Reading | None) -> bool:
        return reading is not None and not self.is_met(reading)

    def shown(self, reading: Reading | None) -> str:
        return "no reading" if reading is None else f"{self.measure(reading):.2f} {self.unit}"


def trial_for(reading: Reading) -> Trial:
    if isinstance(reading, WallboxReading):
        return _wallbox_trial(reading)
    if isinstance(reading, BatteryReading):
        return _battery_trial(reading)
    return _inverter_trial(power_kw(reading))


def _wallbox_trial(reading: WallboxReading) -> Trial:
    if not reading.state.has_car:
        raise UnfitError("plug in a car that wants to charge")
    current_a = 12 if abs(_drawn_a(reading) - 9) < 1.5 else 9
    return Trial({"command.current_a": current_a}, current_a, 1, "A", _drawn_a)


def _drawn_a(reading: Reading) -> float:
    if isinstance(reading, WallboxReading) and reading.phase_current_a:
        return max(reading.phase_current_a)
    return 1000 * power_kw(reading) / (3 * VOLTAGE_V)


def _battery_trial(reading: BatteryReading) -> Trial:
    lowest_pct, highest_pct = _FREE_SOC_PCT
    if not lowest_pct <= reading.soc_pct <= highest_pct:
        raise UnfitError(f"bring the battery to between {lowest_pct} and {highest_pct} %")
    target_kw = -1 if reading.power_kw > 0.3 else 1
    names = ("command.min_w", "command.max_w", "command.power_w")
    return Trial(dict.fromkeys(names, 1000 * target_kw), target_kw, 0.25, "kW")


def _inverter_trial(pv_kw: float) -> Trial:
    if pv_kw < _LEAST_PV_KW:
        raise UnfitError(f"wait for {_LEAST_PV_KW} kW of PV")
    limit_kw = round(pv_kw / 2, 1)
    return Trial({"command.limit_w": 1000 * limit_kw}, limit_kw, 0.2 * limit_kw, "kW")
