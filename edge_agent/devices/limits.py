"""Keeps commands inside what the site file allows, whatever the controller asks."""

import math
from dataclasses import replace

from edge_agent.battery import Battery, battery_of
from edge_agent.devices.readings import BatteryWindow, Commands
from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site

_ROUNDING_A = 1e-6


def within_limits(commands: Commands, site: Site) -> Commands:
    """A command that is not a number is dropped, which leaves the device to its own logic."""
    currents_a = {
        each.name: _allowed_current_a(current_a, each)
        for each in site.wallboxes
        if not math.isnan(current_a := commands.wallbox_current_a.get(each.name, math.nan))
    }
    switching = {each.name for each in site.wallboxes if each.phase_switching} & currents_a.keys()
    phases = commands.wallbox_phases
    caps_kw = {each.name: _cap_kw(commands.pv_limit_kw.get(each.name)) for each in site.inverters}
    return replace(
        commands,
        battery=_window(commands.battery, battery_of(site)),
        wallbox_current_a=currents_a,
        wallbox_phases={name: phases[name] for name in switching if phases.get(name) in (1, 3)},
        pv_limit_kw={name: cap_kw for name, cap_kw in caps_kw.items() if cap_kw is not None},
        export_limit_kw=_cap_kw(commands.export_limit_kw),
    )


def _window(window: BatteryWindow | None, battery: Battery | None) -> BatteryWindow | None:
    if not window or not battery or math.isnan(window.min_kw) or math.isnan(window.max_kw):
        return None
    # Of crossed edges the upper one wins, since it is the one that guards the main fuse.
    max_kw = min(max(window.max_kw, -battery.max_discharge_kw), battery.power_kw)
    min_kw = min(max(window.min_kw, -battery.max_discharge_kw), max_kw)
    wanted_kw = window.setpoint_kw
    if wanted_kw is None or math.isnan(wanted_kw):
        wanted_kw = 0.0
    return BatteryWindow(min_kw, max_kw, min(max(wanted_kw, min_kw), max_kw), window.grid_kw)


def _allowed_current_a(current_a: float, wallbox: Wallbox) -> float:
    if current_a < wallbox.min_current_a - _ROUNDING_A:
        return 0.0
    return min(max(current_a, wallbox.min_current_a), wallbox.max_current_a)


def _cap_kw(limit_kw: float | None) -> float | None:
    return max(limit_kw, 0) if limit_kw is not None and math.isfinite(limit_kw) else None
