"""The roles that the device at one address can play."""

from dataclasses import dataclass, replace
from typing import get_args

from edge_agent.commissioning.recognition import Match, recognise
from edge_agent.commissioning.settings import Settings, read_settings, settings_of
from edge_agent.commissioning.setup.device_flag import DeviceFlag
from edge_agent.devices.modbus.identify import Identity
from edge_agent.devices.modbus.probe import read_device
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.devices.profiles.profile import STANDARD, Profile
from edge_agent.devices.profiles.registers import unit_or
from edge_agent.devices.profiles.roles import Reading, RoleName
from edge_agent.devices.readings import BatteryReading, GridReading, PlugState

_BY_HAND = "to enter it unseen, add ,profile=NAME,roles=ROLE"
_CARS = {
    PlugState.NO_CAR: "no car",
    PlugState.CONNECTED: "car plugged in",
    PlugState.NO_SUPPLY: "no supply",
    PlugState.FAULT: "in a fault state",
}


class NotFoundError(Exception):
    """Nothing usable answers. The message says what to try."""


@dataclass(frozen=True)
class DetectedRole:
    role: RoleName
    profile: str
    unit: int
    identity: str
    reading: Reading | None
    settings: Settings


def detect_roles(flag: DeviceFlag, profiles: Catalogue) -> list[DetectedRole]:
    matches = _matches(flag, profiles)
    detected = []
    for role in get_args(RoleName):
        if flag.roles and role not in flag.roles:
            continue
        fitting = [match for match in matches if role in profiles[match.name].roles]
        # A generic profile must not stand in for the family's own, which knows its quirks.
        for match in [each for each in fitting if not each.is_generic] or fitting:
            found = _read(flag, match, profiles[match.name], role)
            if found.reading is not None or (flag.roles and "profile" in flag.keys):
                detected.append(found)
                break
    missing = [role for role in flag.roles if all(each.role != role for each in detected)]
    if missing or not detected:
        what = f"no {missing[0]}" if missing else "no device that a profile knows"
        raise NotFoundError(
            f"{what} answers at {flag.address}; check its port, and add ,unit=N or "
            f",profile=NAME; {_BY_HAND}"
        )
    return detected


def named(identity: Identity, profile: Profile) -> str:
    has_name = any(letter.isalpha() for letter in identity.model)
    model = identity.model if has_name else f"{profile.title} {identity.model}".strip()
    return str(replace(identity, model=model))


def in_words(reading: Reading) -> str:
    if isinstance(reading, float | int):
        return f"PV {reading:.2f} kW"
    size = f"{abs(reading.power_kw):.2f} kW"
    if isinstance(reading, BatteryReading):
        way = "charging" if reading.power_kw > 0 else "discharging" if reading.power_kw else "idle,"
        return f"{way} {size} at {reading.soc_pct:.0f} %"
    amps = " / ".join(f"{each:.1f}" for each in reading.phase_current_a or ())
    size += f" ({amps} A)" if amps else ""
    if isinstance(reading, GridReading):
        return f"{'export' if reading.power_kw < 0 else 'import'} {size}"
    return f"{_CARS.get(reading.state, 'charging')}, {size}"


def _matches(flag: DeviceFlag, profiles: Catalogue) -> list[Match]:
    unit = flag.keys.get("unit")
    if name := flag.keys.get("profile"):
        if name not in profiles:
            raise NotFoundError(f"there is no profile '{name}', use one of {', '.join(profiles)}")
        if lacking := sorted(set(flag.roles) - profiles[name].roles.keys()):
            raise NotFoundError(f"'{name}' describes no {lacking[0]}, take it out of roles")
        return [Match(name, unit_or(unit, profiles[name].unit), is_generic=False)]
    try:
        return recognise(flag.address, profiles, unit)
    except DeviceError as error:
        ports = [f"{name} {each.port}" for name, each in profiles.items() if each.port != 502]
        port = "line settings" if flag.address.line else f"port ({', '.join(ports)}, others 502)"
        raise NotFoundError(
            f"{error}; check cable, address and {port}, and switch its Modbus on; {_BY_HAND}"
        ) from error


def _read(flag: DeviceFlag, match: Match, profile: Profile, role: RoleName) -> DetectedRole:
    # A meter behind an inverter has a unit id of its own, unless it is that which was given.
    own_unit = None if flag.roles == (role,) and "unit" in flag.keys else profile.roles[role].unit
    unit = unit_or(own_unit, match.unit)
    variant = flag.keys.get("variant")
    if variant is not None and variant not in (STANDARD, *profile.variants):
        raise NotFoundError(f"'{match.name}' has no variant '{variant}', remove it")
    probe = read_device(profile, flag.address, role, unit=unit, variant=variant)
    if probe.reading is None:
        settings = settings_of(profile.variant(probe.variant), role, {})
    else:
        settings = read_settings(profile, flag.address, role, probe, {})
    identity = named(probe.identity, profile)
    return DetectedRole(role, match.name, unit, identity, probe.reading, settings)
