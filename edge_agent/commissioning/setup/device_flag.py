"""A device as the installer types it: an address, then any keys of the site file."""

import re
from dataclasses import dataclass, field
from typing import Any

from edge_agent.commissioning.setup.questions import as_key
from edge_agent.site.address import DeviceAddress
from edge_agent.site.equipment import BatterySettings, DeviceSettings, Inverter, Meter, Wallbox

SECTIONS: dict[str, type[DeviceSettings]] = {
    "meter": Meter,
    "inverter": Inverter,
    "battery": BatterySettings,
    "wallbox": Wallbox,
}


@dataclass(frozen=True)
class DeviceFlag:
    address: DeviceAddress
    roles: tuple[str, ...] = ()
    keys: dict[str, Any] = field(default_factory=dict)


def parse_address(text: str) -> DeviceAddress:
    """A bare host means TCP, and a bare path a serial port."""
    scheme = "" if "://" in text else "rtu://" if text.startswith("/") else "tcp://"
    return DeviceAddress(scheme + text.strip())


def parse_device(text: str) -> DeviceFlag:
    address, *pairs = re.split(r"\s*,\s*(?=[A-Za-z])", text.strip())
    roles: tuple[str, ...] = ()
    keys = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if key == "roles":
            roles = tuple(value.split("+"))
            if not set(roles) <= SECTIONS.keys():
                raise ValueError(f"roles: join any of {', '.join(SECTIONS)} with +")
        else:
            keys[key] = _value(key, value)
    return DeviceFlag(parse_address(address), roles, keys)


def _value(key: str, text: str) -> Any:
    sections = {name: each for each in SECTIONS.values() for name in each.model_fields}
    del sections["address"]
    if key not in sections:
        raise ValueError(f"{key[:30]!r} is not a key, use roles, {', '.join(sections)}")
    try:
        return as_key(sections[key], key)(text)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
