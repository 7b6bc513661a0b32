"""What a device says about its own ratings and settings."""

from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass

from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.probe import Probe
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import Requirement
from edge_agent.devices.profiles.formulas import Conditional, Values, number
from edge_agent.devices.profiles.points import SunSpecPoint
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.roles import RoleName
from edge_agent.site.address import DeviceAddress

# By role and key: the first known of these points or values of a profile, and its scale.
_RATINGS: dict[str, dict[str, tuple[tuple[str, ...], float]]] = {
    "inverter": {"peak_kw": (("nameplate_w", "120.WRtg", "702.WMaxRtg"), 0.001)},
    "battery": {
        "power_kw": (("battery_rated_w", "124.WChaMax"), 0.001),
        "capacity_kwh": (("capacity_wh", "802.WHRtg", "120.WHRtg"), 0.001),
    },
    "wallbox": {
        "max_current_a": (("configured_max_a", "absolute_max_a"), 1),
        "safe_current_a": (("safe_a",), 1),
    },
}


@dataclass(frozen=True)
class Settings:
    ratings: dict[str, float]
    """Under their keys in the site file."""
    opt_in_reason: str | None
    """What stays in force if the gateway dies, on a device that needs the opt-in."""
    unmet: tuple[Requirement, ...] = ()


def settings_of(profile: Profile, role: RoleName, values: Values) -> Settings:
    """With no `values`, what the profile alone says."""
    ratings = {}
    for key, (names, scale) in _RATINGS.get(role, {}).items():
        if value := next(filter(None, (number(name, values) for name in names)), None):
            ratings[key] = round(value * scale, 2)
    if (control := profile.roles[role].control) is None:
        return Settings(ratings, None)
    is_armed = not values or Conditional(when=control.watchdog_when).applies(values)
    reason = control.if_gateway_dies if control.needs_opt_in or not is_armed else None
    unmet = tuple(each for each in control.requires if values and not each.applies(values))
    return Settings(ratings, reason, unmet)


def read_settings(
    family: Profile, address: DeviceAddress, role: RoleName, probe: Probe, site_values: Values
) -> Settings:
    profile = family.variant(probe.variant)
    names = {name for names, _ in _RATINGS.get(role, {}).values() for name in names}
    readable = profile.model_copy(update={"sunspec": profile.sunspec | _sunspec_points(names)})
    names &= {*readable.all_points, *profile.values}
    if control := profile.roles[role].control:
        names |= control.precondition_names
    if not names:
        return settings_of(profile, role, {})
    values: Values = {}
    with closing(Link(address, profile.pacing)) as link, suppress(DeviceError):
        link.open()
        identification = Identification(link, probe.unit, probe.chain)
        values = identification.values(readable, names, site_values)
    return settings_of(profile, role, values)


def _sunspec_points(names: Iterable[str]) -> dict[str, SunSpecPoint]:
    parts = {name: name.split(".") for name in names if "." in name}
    return {
        name: SunSpecPoint.model_construct(models=(int(model),), point=point)
        for name, (model, point) in parts.items()
    }
