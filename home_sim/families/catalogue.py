"""The families by name, or by a profile's path. A variant follows a colon: `sma:keeps-values`."""

from collections.abc import Mapping
from typing import TypeVar

from flex_support.errors import InputError
from home_sim.families.abb_terra_ac import AbbTerraAc
from home_sim.families.alfen_eve import AlfenEve
from home_sim.families.device import InverterDevice, SimulatedDevice, WallboxDevice
from home_sim.families.eastron_sdm630 import EastronSdm630
from home_sim.families.fronius_gen24 import FroniusGen24
from home_sim.families.go_e import GoE
from home_sim.families.heidelberg import Heidelberg
from home_sim.families.huawei_sun2000 import HuaweiSun2000
from home_sim.families.keba_p30 import KebaP30
from home_sim.families.kostal_plenticore import KostalPlenticore
from home_sim.families.sma import Sma
from home_sim.families.solaredge import SolarEdge
from home_sim.families.sungrow_sh import SungrowSh
from home_sim.families.sunspec_inverter import SunSpecInverter
from home_sim.families.sunspec_meter import SunSpecMeter
from home_sim.families.victron_gx import VictronGx

DeviceT = TypeVar("DeviceT", bound=SimulatedDevice)


def _by_name(*families: type[DeviceT]) -> dict[str, type[DeviceT]]:
    return {family.profile: family for family in families}


INVERTERS: dict[str, type[InverterDevice]] = _by_name(
    SunSpecInverter,
    FroniusGen24,
    SolarEdge,
    VictronGx,
    SungrowSh,
    Sma,
    KostalPlenticore,
    HuaweiSun2000,
)
METERS: dict[str, type[SimulatedDevice]] = _by_name(SunSpecMeter, EastronSdm630)
WALLBOXES: dict[str, type[WallboxDevice]] = _by_name(KebaP30, AlfenEve, Heidelberg, AbbTerraAc, GoE)


def look_up(
    families: Mapping[str, type[DeviceT]], name: str, role: str
) -> tuple[type[DeviceT], str]:
    """The family and its variant."""
    family, _, variant = name.partition(":")
    if family not in families:
        mend = f"use one of {', '.join(families)}, or the path of a profile that ends in .toml"
        raise InputError(f"{role}: there is no family {family!r}; {mend}")
    if variant and variant not in (known := families[family].variants):
        mend = f"use one of {', '.join(known)}" if known else "leave it out"
        raise InputError(f"{role}: {family} has no variant {variant!r}; {mend}")
    return families[family], variant
