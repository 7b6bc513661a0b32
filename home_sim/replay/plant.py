"""The simulated physics as the agent's devices, with no Modbus in between."""

from collections.abc import Mapping

from edge_agent.devices.readings import (
    BatteryReading,
    Commands,
    GridReading,
    Health,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.site.file import Site
from flex_support.clock import Clock
from home_sim.physics import SimulatedHome

_WATCHDOG_S = 120.0


class DirectPlant:
    def __init__(self, home: SimulatedHome, site: Site, clock: Clock) -> None:
        self._home = home
        self._site = site
        self._clock = clock
        self.held: list[str] = []
        """Stays empty: these devices keep no settings of their owner's to hand back."""
        self._wallboxes = {
            entry.name: box for entry, box in zip(site.wallboxes, home.wallboxes, strict=True)
        }

    def snapshot(self) -> Snapshot:
        home, battery = self._home, self._home.battery
        return Snapshot(
            GridReading(home.grid_kw, self._clock.monotonic(), home.grid_phase_a),
            {inverter.name: home.inverter.pv_kw for inverter in self._site.inverters},
            BatteryReading(battery.power_kw, battery.soc_pct) if self._site.battery else None,
            {
                name: WallboxReading(PlugState(box.state[0]), box.power_kw, box.phase_a)
                for name, box in self._wallboxes.items()
            },
        )

    def health(self) -> Mapping[str, Health]:
        return {}

    def apply(self, commands: Commands) -> None:
        inverter, window = self._home.inverter, commands.battery
        inverter.grid_charging = window is not None
        edges_kw = (window.min_kw, window.max_kw) if window else None
        inverter.battery_window_kw.set(edges_kw, _WATCHDOG_S)
        inverter.output_limit_kw.set(next(iter(commands.pv_limit_kw.values()), None), _WATCHDOG_S)
        for name, box in self._wallboxes.items():
            box.setpoint_a.set(commands.wallbox_current_a.get(name), _WATCHDOG_S)

    def release(self) -> None:
        self.apply(Commands())

    def close(self) -> None:
        """There is no connection."""
