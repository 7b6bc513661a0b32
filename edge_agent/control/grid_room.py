"""What the main fuse, the connection and the grid operator leave to each device."""

import math
from collections.abc import Mapping

from edge_agent.control.actuator import Actuator
from edge_agent.control.flows import Flows, amps_per_kw, battery_amps_per_kw
from edge_agent.operator.limits import Limits
from edge_agent.site.file import Site

_FUSE_MARGIN_A = 0.5
MARGIN_KW = 0.05

Draws = Mapping[Actuator, float]
"""Amps, by load."""


class GridRoom:
    """Built on measured powers alone, so that no limit rests on another device's obedience."""

    def __init__(self, site: Site, limits: Limits, flows: Flows, forced_charge_kw: float) -> None:
        self._limits = limits
        self._flows = flows
        self._fuse_a = site.grid.fuse_limit_a - _FUSE_MARGIN_A
        self._battery_spread = battery_amps_per_kw(site)
        self._charging_kw = max(flows.battery_kw, forced_charge_kw, 0.0)
        self._even_spread = amps_per_kw(site.grid, None)[0]

    def load_ceiling_a(self, actuator: Actuator, others: Draws) -> float:
        battery_kw, phases_a = self._flows.battery_kw, self._phases_a(others)
        fuse_a = min(
            self._fuse_a - phases_a[phase] - battery_kw * self._battery_spread[phase]
            for phase in actuator.grid_phases
        )
        power_kw = self._power_left_kw(
            _power_kw(others) + battery_kw, _power_kw(others) + self._charging_kw
        )
        return min(fuse_a, power_kw / actuator.kw_per_amp)

    def battery_ceiling_kw(self, loads: Draws) -> float:
        """Negative where the battery is needed to keep a limit."""
        spread = zip(self._phases_a(loads), self._battery_spread, strict=True)
        fuse_kw = min((self._fuse_a - amps) / per_kw for amps, per_kw in spread if per_kw)
        return min(fuse_kw, self._power_left_kw(_power_kw(loads), _power_kw(loads)))

    def lowest_grid_kw(self, loads: Draws) -> float:
        """Export is capped by its limit, and by the fuse of the phase that exports most."""
        flows = self._flows
        spread = zip(self._phases_a(loads), self._battery_spread, strict=True)
        lowest_a = min(amps + flows.battery_kw * per_kw for amps, per_kw in spread)
        grid_kw = flows.net_kw + flows.battery_kw + _power_kw(loads)
        by_fuse_kw = grid_kw - (self._fuse_a + lowest_a) / self._even_spread
        return max(-self._limits.export_kw, by_fuse_kw)

    def _power_left_kw(self, others_kw: float, others_drawing_kw: float) -> float:
        limits, grid_kw = self._limits, self._flows.net_kw + others_kw
        dimmed_kw = math.inf
        if limits.dimmed_kw is not None:
            # Dimmed devices take no more from the grid than they use, or than the home imports.
            dimmed_kw = limits.dimmed_kw - min(others_drawing_kw, grid_kw + MARGIN_KW)
        return min(limits.import_kw - MARGIN_KW - grid_kw, dimmed_kw)

    def _phases_a(self, loads: Draws) -> list[float]:
        return [
            net_a + sum(amps for actuator, amps in loads.items() if phase in actuator.grid_phases)
            for phase, net_a in enumerate(self._flows.net_a)
        ]


def _power_kw(loads: Draws) -> float:
    return sum(amps * actuator.kw_per_amp for actuator, amps in loads.items())
