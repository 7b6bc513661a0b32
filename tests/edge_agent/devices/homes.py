"""A home whose meter, inverter and battery are one family on a bench."""

import json

from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import BatteryWindow, Commands
from edge_agent.site.file import load_site


def window(min_kw, max_kw, setpoint_kw=None):
    return Commands(battery=BatteryWindow(min_kw, max_kw, setpoint_kw))


class Home:
    def __init__(self, profile, bench, folder, clock, cleanup, changes):
        self.bench, self.clock, self._cleanup = bench, clock, cleanup
        self.words = next(iter(bench.units.values()))
        self.site_file, self.state_dir = folder / "site.toml", folder / "state"
        device = {"profile": profile, "address": str(bench.address)}
        controlled = device | {"control_without_watchdog": changes.pop("opt_in", True)}
        self.tables = {
            "home": {"id": "test", "timezone": "UTC", "latitude": 50, "longitude": 8},
            "grid": {"import_kw": 20, "export_kw": 20},
            "control": {},
            "meter": device,
            "inverter": controlled | {"peak_kw": 8},
            "battery": controlled | {"capacity_kwh": 10, "power_kw": 5},
        }
        self.restart(**changes)

    def restart(self, **changes):
        """As after a kill: the old plant hands nothing back."""
        lines = []
        for name, table in self.tables.items():
            table.update(changes.get(name, {}))
            lines.append("[[inverter]]" if name == "inverter" else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
        self.site_file.write_text("\n".join(lines))
        site = load_site(self.site_file)
        self.plant = self._cleanup(ModbusPlant(site, self.clock, background=False))

    def run(self, commands, seconds=1, step_s=1):
        """The writes that these cycles make."""
        for _ in range(seconds // step_s):
            self.plant.snapshot()
            self.plant.apply(commands)
            self.clock.advance(step_s)
        return self.bench.take_writes()

    def release(self):
        self.plant.release()
        return self.bench.take_writes()

    def problem(self, name="battery"):
        return self.plant.health()[name].problem
