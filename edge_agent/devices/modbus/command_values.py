"""The controller's commands as the inputs of each device's profile."""

from edge_agent.devices.limits import within_limits
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.readings import BATTERY, Commands
from edge_agent.site.file import Site


def commands_by_device(commands: Commands, site: Site) -> dict[str, Command]:
    # Programs also use `ModbusPlant` without the join. Limiting twice changes nothing.
    commands = within_limits(commands, site)
    values: dict[str, Command] = dict(commands.other_loads)
    if window := commands.battery:
        values[BATTERY] = _in_watts(
            grid=window.grid_kw, min=window.min_kw, max=window.max_kw, power=window.setpoint_kw
        )
    for name, current_a in commands.wallbox_current_a.items():
        values[name] = {"command.current_a": current_a}
    for name, phases in commands.wallbox_phases.items():
        values[name] = {**values[name], "command.phases": phases}
    for inverter in site.inverters:
        limit_kw = commands.pv_limit_kw.get(inverter.name)
        if limits := _in_watts(limit=limit_kw, export_limit=commands.export_limit_kw):
            values[inverter.name] = limits
    return values


def _in_watts(**powers_kw: float | None) -> Command:
    return {f"command.{name}_w": 1000 * kw for name, kw in powers_kw.items() if kw is not None}
