"""The part of the site file that the controller needs. It has no place, address or login."""

from typing import Any

from edge_agent.site.equipment import DeviceSettings
from edge_agent.site.file import Site

_NOT_NEEDED = {"roofs", "routines", "departure", "energy_kwh"}


def site_part(site: Site) -> dict[str, Any]:
    """The tables of a valid site file."""
    buses: list[str] = []

    def table(device: DeviceSettings) -> dict[str, Any]:
        # Which devices share a bus tells the controller which inverter is the hybrid.
        if (bus := device.address.bus) not in buses:
            buses.append(bus)
        scheme = "rtu+tcp" if device.address.is_rtu else "tcp"
        content = device.model_dump(mode="json", by_alias=True, exclude=_NOT_NEEDED)
        return content | {"address": f"{scheme}://bus-{buses.index(bus) + 1}.invalid"}

    tables: dict[str, Any] = {
        "home": {"id": "home", "timezone": site.home.timezone.key, "latitude": 0, "longitude": 0},
        "grid": site.grid.model_dump(mode="json"),
        "control": site.control.model_dump(mode="json"),
    }
    for name, field in Site.model_fields.items():
        value, key = getattr(site, name), field.alias or name
        if isinstance(value, DeviceSettings):
            tables[key] = table(value)
        elif isinstance(value, tuple) and all(isinstance(each, DeviceSettings) for each in value):
            tables[key] = [table(each) for each in value]
    return tables
