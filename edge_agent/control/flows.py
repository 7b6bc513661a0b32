"""The home's power flows, split into what the gateway can move and what it cannot."""

from collections.abc import Iterable
from dataclasses import dataclass

from edge_agent.control.actuator import Actuator
from edge_agent.control.load_estimate import LoadEstimate
from edge_agent.devices.readings import GridReading, Snapshot
from edge_agent.site.equipment import Grid
from edge_agent.site.file import Site


@dataclass(frozen=True)
class Flows:
    load_kw: float
    pv_kw: float
    battery_kw: float
    controlled_kw: float
    net_a: tuple[float, ...]
    """What each phase would carry without controlled loads and battery."""

    @property
    def net_kw(self) -> float:
        """What the grid would carry without controlled loads and battery."""
        return self.load_kw - self.pv_kw


def amps_per_kw(grid: Grid, only_phase: int | None) -> list[float]:
    """How an inverter's power falls on the phases."""
    amps = 1000 / grid.voltage_v
    if only_phase is None or grid.phases == 1:
        return [amps / grid.phases] * grid.phases
    return [amps if phase == only_phase else 0.0 for phase in (1, 2, 3)]


def battery_amps_per_kw(site: Site) -> list[float]:
    return amps_per_kw(site.grid, site.battery.grid_phase if site.battery else None)


class FlowEstimator:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._total = LoadEstimate(site.meter.delay_s)
        self._phases = [LoadEstimate(site.meter.delay_s) for _ in range(site.grid.phases)]

    def update(
        self, now_s: float, snapshot: Snapshot, meter: GridReading, actuators: Iterable[Actuator]
    ) -> Flows:
        site, actuators = self._site, list(actuators)
        battery_kw = snapshot.battery.power_kw if snapshot.battery else 0.0
        controlled_kw = sum(actuator.yielding_a * actuator.kw_per_amp for actuator in actuators)
        devices_kw = battery_kw + controlled_kw - snapshot.known_pv_kw
        load_kw = self._total.update(now_s, devices_kw, meter.power_kw, meter.read_at_s)

        battery_spread = battery_amps_per_kw(site)
        net_a = []
        for phase, observer in enumerate(self._phases):
            pv_a = sum(
                (snapshot.pv_kw.get(each.name) or 0)
                * amps_per_kw(site.grid, each.grid_phase)[phase]
                for each in site.inverters
            )
            if meter.phase_current_a and len(meter.phase_current_a) >= site.grid.phases:
                loads_a = sum(each.yielding_a for each in actuators if phase in each.grid_phases)
                devices_a = battery_kw * battery_spread[phase] + loads_a - pv_a
                metered_a = meter.phase_current_a[phase]
                load_a = observer.update(now_s, devices_a, metered_a, meter.read_at_s)
            else:
                # For all we know, the whole household is on this phase.
                observer.forget()
                load_a = max(load_kw, 0.0) * 1000 / site.grid.voltage_v
            net_a.append(load_a - pv_a)
        return Flows(load_kw, snapshot.known_pv_kw, battery_kw, controlled_kw, tuple(net_a))

    def forget(self) -> None:
        for observer in (self._total, *self._phases):
            observer.forget()
