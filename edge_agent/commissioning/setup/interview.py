"""What `init` asks about a home, as the tables of its site file."""

import re
import socket
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import available_timezones

from edge_agent.commissioning.setup.device_flag import parse_device
from edge_agent.commissioning.setup.device_interview import DeviceInterview
from edge_agent.commissioning.setup.place import city_of, system_timezone
from edge_agent.commissioning.setup.questions import Questions, as_key, optional
from edge_agent.commissioning.setup.site_text import SiteTable
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.site.equipment import Grid, Inverter
from edge_agent.site.file import Control, Home, Operator
from edge_agent.site.tariff import Tariff
from edge_agent.site.weather import Weather
from flex_support.errors import InputError

_READ_ONLY_NOTE = "To let the gateway control, set read_only = false and restart the agent."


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


def interview(questions: Questions, given: Given, profiles: Catalogue) -> list[SiteTable]:
    fuse_a = questions.ask(
        "Main fuse of each phase, in A", "--fuse-a", as_key(Grid, "fuse_a"), given=given.fuse_a
    )
    phases = questions.ask(
        "Phases of the grid connection",
        "--phases",
        as_key(Grid, "phases"),
        given=given.phases,
        default="3",
    )
    home = _home(questions, given)
    devices = DeviceInterview(questions, profiles, phases).run(given.devices)
    _require_stated_peaks(given, devices)
    feed_in_pct = None
    if any(table.section is Inverter for table in devices):
        feed_in_pct = questions.ask(
            "Grid operator's cap on feed-in, in % of the PV peak (Enter for none)",
            "--feed-in-pct",
            optional(as_key(Operator, "feed_in_pct")),
            given=given.feed_in_pct,
            default="",
        )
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
    home_id = questions.ask(
        "A name for this home", "--id", _home_id, given=given.id, default=_host_name()
    )
    zone = questions.ask(
        "Time zone, such as Europe/Berlin",
        "--timezone",
        _zone,
        given=given.timezone,
        default=system_timezone(),
    )
    # The zone's city may be far away, so only a person may accept it.
    city = city_of(zone) if questions.interactive else None
    lat, lon = city or (None, None)
    keys = {
        "id": home_id,
        "timezone": zone,
        "latitude": questions.ask(
            "Latitude, north positive",
            "--lat",
            as_key(Home, "latitude"),
            given=given.lat,
            default=lat,
        ),
        "longitude": questions.ask(
            "Longitude, east positive",
            "--lon",
            as_key(Home, "longitude"),
            given=given.lon,
            default=lon,
        ),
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
    zones = sorted(available_timezones())
    exact = [zone for zone in zones if zone.lower() == wanted]
    cities = [zone for zone in zones if zone.lower().endswith(f"/{wanted}")]
    if not exact and len(cities) != 1:
        raise ValueError("not a known time zone, write it like Europe/Berlin")
    return (exact or cities)[0]


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9-]", "", socket.gethostname()).strip("-")[:64] or "home"
