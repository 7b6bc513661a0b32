"""The controller's commands as profile inputs, kept inside what the site file allows."""

import math

from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.readings import BatteryWindow, Commands
from edge_agent.site.equipment import BatterySettings, Wallbox
from edge_agent.site.file import Site

BATTERY = "battery"
_ROUNDING_A = 1e-6


def orders_by_device(commands: Commands, site: Site) -> dict[str, Command]:
    """A command that is not a number is dropped, which leaves the device to its own logic."""
    orders: dict[str, Command] = {}
    window = commands.battery
    if site.battery and window and not (math.isnan(window.min_kw) or math.isnan(window.max_kw)):
        orders[BATTERY] = _window(window, site.battery)
    for wallbox in site.wallboxes:
        if not math.isnan(current_a := commands.wallbox_current_a.get(wallbox.name, math.nan)):
            order = {"command.current_a": _allowed_current_a(current_a, wallbox)}
            phases = commands.wallbox_phases.get(wallbox.name)
            if wallbox.phase_switching and phases in (1, 3):
                order["command.phases"] = phases
            orders[wallbox.name] = order
    for inverter in site.inverters:
        limits_kw = {
            "command.limit_w": commands.pv_limit_kw.get(inverter.name),
            "command.export_limit_w": commands.export_limit_kw,
        }
        if limits_w := {
            name: 1000 * max(limit_kw, 0)
            for name, limit_kw in limits_kw.items()
            if limit_kw is not None and math.isfinite(limit_kw)
        }:
            orders[inverter.name] = limits_w
    return orders


def _window(window: BatteryWindow, battery: BatterySettings) -> Command:
    discharge_kw = battery.discharge_kw or battery.power_kw
    # Of crossed edges the upper one wins, since it is the one that guards the main fuse.
    max_kw = min(max(window.max_kw, -discharge_kw), battery.power_kw)
    min_kw = min(max(window.min_kw, -discharge_kw), max_kw)
    wanted_kw = window.setpoint_kw
    if wanted_kw is None or math.isnan(wanted_kw):
        wanted_kw = 0.0
    grid = {} if window.grid_kw is None else {"command.grid_w": 1000 * window.grid_kw}
    return {
        **grid,
        "command.min_w": 1000 * min_kw,
        "command.max_w": 1000 * max_kw,
        "command.power_w": 1000 * min(max(wanted_kw, min_kw), max_kw),
    }


def _allowed_current_a(current_a: float, wallbox: Wallbox) -> float:
    if current_a < wallbox.min_current_a - _ROUNDING_A:
        return 0.0
    return min(max(current_a, wallbox.min_current_a), wallbox.max_current_a)
