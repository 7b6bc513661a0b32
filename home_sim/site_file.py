"""What an installer would give a gateway in a simulated home: a site file and a weather file."""

import json
import math
import statistics
from collections.abc import Iterator, Mapping
from datetime import UTC
from pathlib import Path

from flex_support.errors import InputError
from home_sim.families.device import InverterDevice, WallboxDevice
from home_sim.installation import Endpoint
from home_sim.physics import SimulatedHome
from home_sim.physics.dynamics import VOLTAGE_V
from home_sim.scenario import Scenario
from home_sim.setup import Setup

HEADING = "# A simulated home."
_CAR_EFFICIENCY = 0.9

_Table = dict[str, str | float | Path | None]


def site_text(
    home: SimulatedHome,
    setup: Setup,
    endpoints: Mapping[str, Endpoint],
    pool_url: str | None,
    state_dir: Path | None,
    weather_file: Path | None,
    web_port: int | None = None,
) -> str:
    scenario = home.scenario
    grid_kw = 3 * setup.fuse_a * VOLTAGE_V // 1000
    place: _Table = {
        "id": scenario.name,
        "timezone": scenario.timezone.key,
        "latitude": round(scenario.latitude, 3),
        "longitude": round(scenario.longitude, 3),
        "state_dir": state_dir,
        "profiles_dir": _profiles_dir(endpoints),
    }
    tables: list[tuple[str, _Table]] = [
        ("[home]", place),
        ("[grid]", {"import_kw": grid_kw, "export_kw": grid_kw, "fuse_a": setup.fuse_a}),
        ("[meter]", _meter(endpoints["meter"])),
        *_device_tables(home, setup, endpoints),
        ("[weather]", {"file": weather_file}),
        ("[pool]", {"url": pool_url}),
        ("[web]", {"port": web_port}),
    ]
    heading = f"{HEADING} Data: {_quoted(scenario.label)[1:-1]}\n"
    heading += "".join(f"# {line}\n" for line in caveats(endpoints))
    return heading + "".join(_toml(header, table) for header, table in tables)


def caveats(endpoints: Mapping[str, Endpoint]) -> list[str]:
    """A line for each profile that a device is simulated from."""
    served: dict[str, list[str]] = {}
    for name, endpoint in endpoints.items():
        if not endpoint.device.is_independent:
            served.setdefault(endpoint.device.profile, []).append(name)
    return [
        f"{', '.join(names)}: simulated from the profile {profile}, so NO independent check of it."
        for profile, names in served.items()
    ]


def weather_csv(scenario: Scenario) -> str:
    """The scenario's weather forecast over its whole span."""
    grid = next(iter(scenario.weather.values()), scenario.pv_kw)
    lines = [",".join(["time", *scenario.weather])]
    columns = [series.values.tolist() for series in scenario.weather.values()]
    for slot, row in enumerate(zip(*columns, strict=True)):
        time = (grid.start + slot * grid.step).astimezone(UTC)
        cells = ("" if math.isnan(value) else f"{value:.1f}" for value in row)
        lines.append(",".join([f"{time:%Y-%m-%dT%H:%M:%SZ}", *cells]))
    return "\n".join(lines) + "\n"


def _profiles_dir(endpoints: Mapping[str, Endpoint]) -> Path | None:
    folders = {each.device.profiles_dir for each in endpoints.values()} - {None}
    if len(folders) > 1:
        names = " and ".join(sorted(map(str, folders)))
        raise InputError(f"{names}: a site has one profiles_dir; put the profiles in one folder")
    return next(iter(folders), None)


def _reach(endpoint: Endpoint, profile: str | None = None) -> _Table:
    device = endpoint.device
    return {
        "profile": profile or device.profile,
        # The variants of the other families are the simulator's own, and no profile's.
        "variant": None if device.is_independent else device.variant or None,
        "address": endpoint.address,
        "unit": endpoint.unit,
    }


def _controlled(endpoint: Endpoint, profile: str | None = None) -> _Table:
    opt_in = None if endpoint.device.has_watchdog else True
    return _reach(endpoint, profile) | {"control_without_watchdog": opt_in}


def _meter(endpoint: Endpoint) -> _Table:
    device = endpoint.device
    if isinstance(device, InverterDevice) and not device.has_meter:
        raise InputError(
            f"{device.profile}: meter: missing; add it, or serve a separate meter (--meter)"
        )
    profile = device.meter_profile if isinstance(device, InverterDevice) else None
    return _reach(endpoint, profile) | {"delay_s": device.meter_delay_s}


def _device_tables(
    home: SimulatedHome, setup: Setup, endpoints: Mapping[str, Endpoint]
) -> Iterator[tuple[str, _Table]]:
    for name, endpoint in endpoints.items():
        device = endpoint.device
        table: _Table
        if isinstance(device, WallboxDevice):
            table = {
                "min_current_a": device.wallbox.car_model.min_current_a,
                "max_current_a": device.wallbox.max_current_a,
                "phase_switching": (setup.phase_switching and device.switches_phases) or None,
                "efficiency": _CAR_EFFICIENCY,
                "energy_kwh": _usual_need_kwh(home.scenario),
            }
            yield "[[wallbox]]", {"name": name} | _controlled(endpoint) | table
        elif name == "operator":
            yield "[operator.input]", {"address": endpoint.address, "unit": endpoint.unit}
        elif name == "battery" and isinstance(device, InverterDevice):
            table = {
                "capacity_kwh": home.battery.capacity_kwh,
                "power_kw": home.battery.rated_kw,
                "efficiency": home.battery.efficiency,
            }
            if device.battery_unit not in (None, device.unit):
                table["unit"] = device.battery_unit
            yield "[battery]", _controlled(endpoint, device.battery_profile) | table
        elif name != "meter" and isinstance(device, InverterDevice) and device.reports_pv:
            peak_kw = home.scenario.pv_peak_kw if name == "pv" else device.inverter.rated_kw
            table = {"peak_kw": peak_kw, "ac_kw": device.inverter.rated_kw}
            yield "[[inverter]]", {"name": name} | _controlled(endpoint) | table


def _usual_need_kwh(scenario: Scenario) -> float | None:
    """From past stays only: the gateway must not learn what the car will need today."""
    past_kwh = [stay.energy_kwh for stay in scenario.car_stays if stay.plug_out < scenario.day]
    return round(_CAR_EFFICIENCY * statistics.median(past_kwh), 1) if past_kwh else None


def _toml(header: str, table: _Table) -> str:
    lines = [
        f"{key} = {_quoted(str(value)) if isinstance(value, str | Path) else json.dumps(value)}\n"
        for key, value in table.items()
        if value is not None
    ]
    return f"\n{header}\n{''.join(lines)}" if lines else ""


def _quoted(content: str) -> str:
    # TOML reads JSON's escapes, except for surrogate pairs.
    return json.dumps(content, ensure_ascii=False)
