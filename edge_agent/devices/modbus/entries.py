"""The site file's devices, each joined with its profile."""

from collections.abc import Iterator
from typing import NamedTuple

from edge_agent.devices.profiles.catalogue import profiles_with
from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.profile import STANDARD, Profile
from edge_agent.devices.profiles.registers import unit_or
from edge_agent.devices.profiles.roles import RoleName
from edge_agent.devices.readings import BATTERY, METER
from edge_agent.site.address import DeviceAddress
from edge_agent.site.equipment import DeviceSettings, Wallbox
from edge_agent.site.file import Site
from flex_support.errors import InputError


class Entry(NamedTuple):
    name: str
    role: RoleName
    device: DeviceSettings
    profile: Profile
    unit: int
    site_values: Values

    @property
    def address(self) -> DeviceAddress:
        return self.device.address


def entries_of(site: Site) -> list[Entry]:
    folder = site.home.profiles_dir
    if folder is not None and not folder.is_dir():
        raise InputError(f"{site.source}: home.profiles_dir: {folder} is no folder, create it")
    profiles = profiles_with(folder)
    entries = []
    for key, name, role, device, values in _devices(site):
        profile = profiles.for_role(device.profile, role, f"{site.source}: {key}.profile")
        require_variant(profile, device.variant, f"{site.source}: {key}.variant")
        if isinstance(device, Wallbox) and device.phase_switching:
            _require_switching(profile, device, f"{site.source}: {key}.phase_switching")
        unit = unit_or(device.unit, profile.variant(device.variant).unit_of(role))
        grid = {"site.voltage_v": site.grid.voltage_v, "site.phases": site.grid.phases}
        entries.append(Entry(name, role, device, profile, unit, {**grid, **values}))
    return entries


def require_variant(profile: Profile, variant: str | None, key: str) -> None:
    known = [STANDARD, *profile.variants]
    if variant is not None and variant not in known:
        raise InputError(f"{key}: there is no '{variant}', remove it or use {' or '.join(known)}")


def _require_switching(family: Profile, wallbox: Wallbox, key: str) -> None:
    profile = family.variant(wallbox.variant)
    control = profile.roles["wallbox"].control
    if control is None or "command.phases" not in profile.needed_for(control.step_names):
        raise InputError(f"{key}: the profile '{wallbox.profile}' cannot switch phases, remove it")


def _devices(site: Site) -> Iterator[tuple[str, str, RoleName, DeviceSettings, Values]]:
    yield "meter", METER, "meter", site.meter, {}
    for index, inverter in enumerate(site.inverters):
        rated_w = inverter.ac_kw and 1000 * inverter.ac_kw
        values = {"site.peak_w": 1000 * inverter.peak_kw, "site.rated_w": rated_w}
        yield f"inverter[{index}]", inverter.name, "inverter", inverter, values
    if battery := site.battery:
        yield "battery", BATTERY, "battery", battery, {"site.rated_w": 1000 * battery.power_kw}
    for index, wallbox in enumerate(site.wallboxes):
        values = {
            "site.phases": wallbox.phases,
            "site.safe_current_a": wallbox.safe_current_a,
            "site.max_current_a": wallbox.max_current_a,
            "site.phase_switching": float(wallbox.phase_switching),
        }
        yield f"wallbox[{index}]", wallbox.name, "wallbox", wallbox, values
