"""Generates the device list: python -m edge_agent.reference.devices > docs/devices.md"""

from collections.abc import Iterator, Mapping

from edge_agent.devices.profiles.catalogue import shipped_profiles
from edge_agent.devices.profiles.control_spec import ControlSpec, ExportLimiter
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.roles import Role, RoleName

_EVIDENCE = {"capture": "real capture", "documents": "documents only"}
_TRANSPORTS = {"tcp": "TCP", "rtu": "RTU, RTU over TCP"}
_INTRODUCTION = """\
# Devices

<!-- Generated: python -m edge_agent.reference.devices > docs/devices.md -->

**No profile has run against hardware.** "Real capture" means that reading is tested on registers
recorded from a device. All control rests on documents.

"Opt-in" means `control_without_watchdog = true` in the device's table of the site file. Without
it, the device is only read. If only the gateway's program dies, `edge-agent release` hands every
device back; the last column is for a gateway that loses power or its cable.
"Feed-in cap only" is the inverter's own export limiter: it follows no other PV limit.
[Device profiles](profiles.md) says how to add a device.

| Profile | Role | Evidence | Transports | Unit | Control | If the gateway dies |
|---|---|---|---|---|---|---|"""
_RELEASE = """
## After a release

| Profile | Role | Registers left changed | What the device then does |
|---|---|---|---|"""


def device_list(profiles: Mapping[str, Profile]) -> str:
    roles = [each for name, profile in profiles.items() for each in _roles(name, profile)]
    lines = [_INTRODUCTION, *(_row(*each) for each in roles), _RELEASE]
    for label, profile, role in roles:
        if control := profile.roles[role].any_control:
            left = ", ".join(f"{profile.points[key].address} (`{key}`)" for key in control.leaves)
            lines.append(_cells(label, role, left or "none", control.after_release))
    lines += ["", "## Set-up"]
    for name, profile in profiles.items():
        lines += _notes(name, profile)
    return "\n".join(lines) + "\n"


def _roles(name: str, profile: Profile) -> Iterator[tuple[str, Profile, RoleName]]:
    for role in profile.roles:
        yield f"`{name}`", profile, role
        for key in profile.variants:
            variant = profile.variant(key)
            if variant.roles[role] != profile.roles[role]:
                yield f"`{name}`, variant `{key}`", variant, role


def _row(label: str, profile: Profile, role_name: RoleName) -> str:
    role: Role = profile.roles[role_name]
    return _cells(
        label,
        role_name,
        _EVIDENCE[role.evidence or profile.evidence],
        ", ".join(_TRANSPORTS[each] for each in profile.transports),
        str(profile.unit_of(role_name)),
        _permission(role.any_control),
        role.any_control.if_gateway_dies if role.any_control else "",
    )


def _cells(*cells: str) -> str:
    return f"| {' | '.join(' '.join(cell.split()) for cell in cells)} |"


def _permission(control: ControlSpec | None) -> str:
    if control is None:
        return "none"
    if isinstance(control, ExportLimiter):
        return "feed-in cap only"
    if control.needs_opt_in:
        return "**opt-in**"
    return "yes if its watchdog is on, else **opt-in**" if control.watchdog_when else "yes"


def _notes(name: str, profile: Profile) -> Iterator[str]:
    port = f"TCP port {profile.port}. " if "tcp" in profile.transports else ""
    yield from ("", f"### {profile.title} (`{name}`)", "", (port + profile.setup).strip())
    if profile.variants:
        yield ""
    for key, variant in profile.variants.items():
        chosen = "detected" if variant.is_detected else "set in the site file"
        yield f"- Variant `{key}` ({chosen}): {variant.note}."


if __name__ == "__main__":
    print(device_list(shipped_profiles()), end="")
