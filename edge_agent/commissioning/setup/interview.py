"""What `init` asks about a home, as the tables of its site file."""

import re
import socket
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from edge_agent.commissioning.setup.device_flag import parse_device
from edge_agent.commissioning.setup.device_interview import DeviceInterview
from edge_agent.commissioning.setup.questions import Questions, as_key, optional
from edge_agent.commissioning.setup.site_text import SiteTable
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.site.equipment import Grid, Inverter
from edge_agent.site.file import Control, Home, Operator
from edge_agent.site.tariff import Tariff
from edge_agent.site.weather import Weather
from flex_support.errors import InputError

_READ_ONLY_NOTE = "To let the gateway control, set read_only = false and restart the agent."
_POSITION = re.compile(r"([-+])(\d\d)(\d\d)\d*([-+])(\d{3})(\d\d)\d*")


@dataclass(frozen=True)
class Given:
    """The flags, as typed."""

    devices: list[str]
    id: str | None
    timezone: str | None
    lat: str | None
    lon: str | None
    fuse_a: str | None
    phases: str | None
    feed_in_pct: str | None
    profiles_dir: Path | None
    control: bool


def _ask(
    questions: Questions,
    given: Given,
    flag: str,
    question: str,
    parse: Callable[[str], Any],
    default: str | None = None,
) -> Any:
    """Each field of `Given` is named after its flag."""
    typed = getattr(given, flag.removeprefix("--").replace("-", "_"))
    return questions.ask(question, flag, parse, given=typed, default=default)


def interview(questions: Questions, given: Given, profiles: Catalogue) -> list[SiteTable]:
    ask = partial(_ask, questions, given)
    fuse_a = ask("--fuse-a", "Main fuse of each phase, in A", as_key(Grid, "fuse_a"))
    phases = ask("--phases", "Phases of the grid connection", as_key(Grid, "phases"), default="3")
    home = _home(questions, given)
    devices = DeviceInterview(questions, profiles, phases).run(given.devices)
    _require_stated_peaks(given, devices)
    feed_in_pct = None
    if any(table.section is Inverter for table in devices):
        question = "Grid operator's cap on feed-in, in % of the PV peak (Enter for none)"
        cap = optional(as_key(Operator, "feed_in_pct"))
        feed_in_pct = ask("--feed-in-pct", question, cap, default="")
    connection_kw = phases * fuse_a * Grid.model_fields["voltage_v"].default // 100 / 10
    grid = {"import_kw": connection_kw, "export_kw": connection_kw}
    return [
        SiteTable("[control]", Control, {"read_only": not given.control}, _READ_ONLY_NOTE),
        home,
        SiteTable("[grid]", Grid, {**grid, "fuse_a": fuse_a, "phases": phases}),
        SiteTable("[operator]", Operator, {"feed_in_pct": feed_in_pct}),
        SiteTable("[tariff]", Tariff, {}),
        *devices,
        SiteTable("[weather]", Weather, {}),
    ]


def _require_stated_peaks(given: Given, devices: list[SiteTable]) -> None:
    """An inverter's own rating may be above its modules' peak, which would loosen the cap."""
    stated = sum("peak_kw" in parse_device(text).keys for text in given.devices)
    inverters = sum(table.section is Inverter for table in devices)
    if given.feed_in_pct and given.devices and stated < inverters:
        raise InputError("--feed-in-pct counts the modules' peak; add ,peak_kw=N to each inverter")


def _home(questions: Questions, given: Given) -> SiteTable:
    ask = partial(_ask, questions, given)
    home_id = ask("--id", "A name for this home", _home_id, default=_host_name())
    zone = ask("--timezone", "Time zone, such as Europe/Berlin", _zone, default=system_timezone())
    # The zone's city may be far away, so only a person may accept it.
    city = city_of(zone) if questions.interactive else None
    lat, lon = city or (None, None)
    keys = {
        "id": home_id,
        "timezone": zone,
        "latitude": ask("--lat", "Latitude, north positive", as_key(Home, "latitude"), lat),
        "longitude": ask("--lon", "Longitude, east positive", as_key(Home, "longitude"), lon),
        "profiles_dir": given.profiles_dir and given.profiles_dir.absolute(),
    }
    return SiteTable("[home]", Home, keys)


def _home_id(text: str) -> str:
    try:
        return str(as_key(Home, "id")(text))
    except ValueError:
        raise ValueError("use up to 64 of a-z, A-Z, 0-9 and - _ . such as meier-12") from None


def _zone(text: str) -> str:
    """A zone's city is enough, in any case."""
    wanted = text.lower().replace(" ", "_")
    zones = sorted(zoneinfo.available_timezones())
    exact = [zone for zone in zones if zone.lower() == wanted]
    cities = [zone for zone in zones if zone.lower().endswith(f"/{wanted}")]
    if not exact and len(cities) != 1:
        raise ValueError("not a known time zone, write it like Europe/Berlin")
    return (exact or cities)[0]


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9-]", "", socket.gethostname()).strip("-")[:64] or "home"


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
