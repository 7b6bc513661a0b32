"""Defaults for where the home is, from this computer's time zone."""

import re
import zoneinfo
from pathlib import Path

_POSITION = re.compile(r"([-+])(\d\d)(\d\d)\d*([-+])(\d{3})(\d\d)\d*")


def system_timezone() -> str | None:
    """None on a fresh image, whose UTC says nothing about the home."""
    zone = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    return zone if "/" in zone and not zone.startswith("Etc/") else None


def city_of(zone: str) -> tuple[str, str] | None:
    """Latitude and longitude of the city after which the zone is named."""
    for folder in zoneinfo.TZPATH:
        table = Path(folder, "zone.tab")
        for line in table.read_text(encoding="utf-8").splitlines() if table.is_file() else ():
            cells = line.split("\t")
            if cells[2:3] == [zone] and (parts := _POSITION.fullmatch(cells[1])):
                return _degrees(*parts.groups()[:3]), _degrees(*parts.groups()[3:])
    return None


def _degrees(sign: str, degrees: str, minutes: str) -> str:
    return f"{sign.strip('+')}{int(degrees) + int(minutes) / 60:.1f}"
