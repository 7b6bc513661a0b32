"""Which devices a simulated home has, and how they are reached."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from pydantic import Field

from flex_support.errors import InputError
from home_sim.families.catalogue import INVERTERS, METERS, WALLBOXES, DeviceT, look_up
from home_sim.families.device import InverterDevice, SimulatedDevice
from home_sim.families.digital_input import DigitalInput
from home_sim.modbus.dongle import Dongle
from home_sim.physics import BatteryModel, CarModel, SimulatedHome
from home_sim.physics.home import PHASE_SHARES

Transport = Literal["tcp", "rtu+tcp", "rtu"]
_SECOND_PEAK_KW = 4.0
WALLBOX_NAMES = ("wallbox", "wallbox2")
_Share = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class Setup:
    """Families go by their names in `home_sim.families.catalogue`."""

    inverter: str = "sunspec-inverter"
    meter: str | None = None
    """A separate meter. Without one, the inverter's own is used."""
    wallboxes: tuple[str, ...] = ("alfen-eve",)
    battery: bool = True
    second_inverter: str | None = None
    """A further roof of 4 kWp, without a battery."""
    cars: tuple[CarModel, ...] = ()
    """By wallbox. Any that is left out has three phases and charges from 6 A."""
    reversed_meter: bool = False
    """The site file does not tell of it."""
    operator_contact: bool = False
    phase_switching: bool = False
    """Opts in, in the site file, for each wallbox that can switch."""
    fuse_a: Annotated[float, Field(ge=6, le=1000)] = 35.0
    transport: Transport = "tcp"
    battery_model: BatteryModel = field(default_factory=BatteryModel)
    phase_shares: tuple[_Share, _Share, _Share] = PHASE_SHARES
    """Of the household's own load on L1, L2 and L3."""
    inverter_kw: Annotated[float, Field(gt=0, le=1000)] | None = None
    """The AC rating. By default it is so high that the inverter seldom clips."""
    wallbox_max_a: Annotated[float, Field(ge=6, le=32)] | None = None
    meter_lag_s: Annotated[float, Field(gt=0, le=600)] | None = None
    """The time constant with which the meter's readings settle."""
    meter_noise_w: Annotated[float, Field(ge=0, le=1000)] = 0.0
    dongles: tuple[Dongle, ...] = ()

    def __post_init__(self) -> None:
        if len(self.wallboxes) > len(WALLBOX_NAMES):
            raise InputError("wallbox: a simulated home has room for two; leave one out")
        if self.transport not in get_args(Transport):
            raise InputError(f"transport: use one of {', '.join(get_args(Transport))}")
        if abs(sum(self.phase_shares) - 1) > 0.011:
            raise InputError("phase_shares: give three shares that add up to 1")
        if len({dongle.device for dongle in self.dongles}) < len(self.dongles):
            raise InputError("dongles: a device stands twice; put its settings in one table")

    def install(self, home: SimulatedHome) -> dict[str, SimulatedDevice]:
        """Equip the home, and return its devices by their names in the site file."""
        self.equip(home)
        inverter, variant = _family(INVERTERS, self.inverter, "inverter")
        devices: dict[str, SimulatedDevice] = {"pv": inverter(home, home.inverter, variant)}
        for name, family, box in zip(WALLBOX_NAMES, self.wallboxes, home.wallboxes, strict=False):
            wallbox, variant = _family(WALLBOXES, family, "wallbox")
            devices[name] = wallbox(home, box, variant)
        if self.meter:
            meter, variant = _family(METERS, self.meter, "meter")
            devices["meter"] = meter(home, variant)
        if self.second_inverter and home.second_inverter:
            second: type[InverterDevice]
            second, variant = _family(INVERTERS, self.second_inverter, "second inverter")
            devices["pv2"] = second(home, home.second_inverter, variant)
        if self.operator_contact:
            devices["operator"] = DigitalInput(home)
        for dongle in self.dongles:
            if dongle.device not in devices:
                raise InputError(
                    f"dongles: {dongle.device!r} is no box of its own; use one of "
                    f"{', '.join(devices)}"
                )
        return devices

    def car_at(self, index: int) -> CarModel:
        return self.cars[index] if index < len(self.cars) else CarModel()

    def equip(self, home: SimulatedHome) -> None:
        """The physics alone, without registers."""
        cars = [self.car_at(index) for index in range(len(self.wallboxes))]
        home.equip(self.battery, cars, _SECOND_PEAK_KW if self.second_inverter else None)
        home.meter.is_reversed = self.reversed_meter
        home.meter.lag_s = self.meter_lag_s or home.meter.lag_s
        home.meter.noise_w = self.meter_noise_w
        home.inverter.rated_kw = self.inverter_kw or home.inverter.rated_kw
        home.battery.model = self.battery_model
        first, second, third = (share / sum(self.phase_shares) for share in self.phase_shares)
        home.phase_shares = first, second, third
        for wallbox in home.wallboxes:
            wallbox.max_current_a = self.wallbox_max_a or wallbox.max_current_a


def _family(
    families: Mapping[str, type[DeviceT]], name: str, role: str
) -> tuple[type[DeviceT], str]:
    """And its variant. A profile without a family of its own is served as it is."""
    # A path may hold colons of its own.
    has_variant = ":" in name and not name.endswith(".toml")
    family, _, variant = name.rpartition(":") if has_variant else (name, "", "")
    if family not in families:
        # Only here, so that the other families share no code with the gateway.
        from home_sim.from_profile.loading import family_from, is_profile

        if is_profile(family, like := next(iter(families.values()))):
            return family_from(family, variant, like), variant
    return look_up(families, name, role)
