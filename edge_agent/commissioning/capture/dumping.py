"""The two jobs of `dump`: from an address to a capture, and from a capture to a verdict."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from edge_agent.commissioning.capture.file import (
    Capture,
    Decoded,
    decode_with_problems,
    differences,
)
from edge_agent.commissioning.capture.recorder import CaptureTarget, record
from edge_agent.commissioning.recognition import recognise
from edge_agent.commissioning.setup.device_flag import DeviceFlag, parse_device
from edge_agent.devices.modbus.entries import require_variant
from edge_agent.devices.modbus.probe import read_device
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Table, unit_or
from edge_agent.devices.profiles.roles import RoleName
from flex_support.documents import load_json
from flex_support.errors import InputError

_RANGE = re.compile(r"(?:(holding|input):)?([0-9]{1,5})-([0-9]{1,5})")
_DEFAULT_UNIT = 1


class Replay(NamedTuple):
    profile: str
    readings: dict[RoleName, Decoded]
    compared: int
    differences: list[str]


def dump(
    device: str, ranges: Sequence[str], secrets: Sequence[str], profiles: Catalogue
) -> Capture:
    try:
        flag = parse_device(device)
    except ValueError as error:
        raise InputError(f"DEVICE: {error}") from None
    if flag.roles or flag.keys.keys() - {"unit", "profile", "variant"}:
        raise InputError("DEVICE: only unit, profile and variant may follow the address")
    spans = [_range(text) for text in ranges]
    try:
        name, unit = _profile_and_unit(flag, profiles)
        profile, variant = profiles[name] if name else None, flag.keys.get("variant")
        if profile:
            require_variant(profile, variant, "DEVICE: variant")
        return record(CaptureTarget(flag.address, unit, name, profile, variant, spans, secrets))
    except DeviceError as error:
        raise InputError(
            f"{flag.address}: {error}; check the address, add ,unit=N, or give --range"
        ) from error


def profile_for(
    capture: Capture, source: object, profiles: Catalogue, name: str | None
) -> tuple[str, Profile]:
    """`name` stands in for the capture's own profile."""
    if (name := name or capture.profile) is None:
        raise InputError(f"{source}: profile: the capture names none; add --profile NAME")
    profile = _named(name, profiles, f"{source}: profile")
    require_variant(profile, capture.variant, f"{source}: variant")
    return name, profile


def replay(path: Path, profiles: Catalogue, name: str | None = None) -> Replay:
    capture = load_json(path, Capture)
    name, profile = profile_for(capture, path, profiles, name)
    readings, problems = decode_with_problems(capture, profile)
    faults = list(differences(capture.readings, readings, problems))
    if not readings and not faults:
        faults = [f"{name} reads nothing from these registers"]
    return Replay(name, readings, sum(map(len, capture.readings.values())), faults)


def _profile_and_unit(flag: DeviceFlag, profiles: Catalogue) -> tuple[str | None, int]:
    unit = flag.keys.get("unit")
    if name := flag.keys.get("profile"):
        return name, unit_or(unit, _named(name, profiles, "DEVICE: profile").unit)
    for match in recognise(flag.address, profiles, unit):
        if not match.is_generic or _generic_fits(flag, match.unit, profiles[match.name]):
            return match.name, match.unit
    return None, unit_or(unit, _DEFAULT_UNIT)


def _generic_fits(flag: DeviceFlag, unit: int, profile: Profile) -> bool:
    return any(
        read_device(profile, flag.address, role, unit=unit).reading is not None
        for role in profile.roles
    )


def _named(name: str, profiles: Catalogue, key: str) -> Profile:
    if name not in profiles:
        known = ", ".join(profiles)
        raise InputError(f"{key}: there is no '{name}'; give --profiles-dir, or use one of {known}")
    return profiles[name]


def _range(text: str) -> tuple[Table, range]:
    parts = _RANGE.fullmatch(text.strip())
    if parts is None or not int(parts[2]) <= int(parts[3]) <= 0xFFFF:
        raise InputError("--range: write first and last register, such as 0-79 or input:0-79")
    return "input" if parts[1] == "input" else "holding", range(int(parts[2]), int(parts[3]) + 1)
