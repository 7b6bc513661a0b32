"""What the main fuse, the connection and the grid operator leave to each device."""

import math
from collections.abc import Iterator, Mapping

from edge_agent.control.actuator import Actuator
from edge_agent.control.flows import Flows, amps_per_kw, battery_amps_per_kw
from edge_agent.control.reasons import FUSES, Reason, because
from edge_agent.operator.limits import Limits
from edge_agent.site.file import Site

_FUSE_MARGIN_A = 0.5
MARGIN_KW = 0.05

Draws = Mapping[Actuator, float]
"""Amps, by load."""


class GridRoom:
    """Built on measured powers alone, so that no limit rests on another device's obedience.

    Each result carries the limit that gave it.
    """

    def __init__(self, site: Site, limits: Limits, flows: Flows, forced_charge_kw: float) -> None:
        self._limits = limits
        self._flows = flows
        self._fuse_a = site.grid.fuse_limit_a - _FUSE_MARGIN_A
        self._battery_spread = battery_amps_per_kw(site)
        self._charging_kw = max(flows.battery_kw, forced_charge_kw, 0.0)
        self._even_spread = amps_per_kw(site.grid, None)[0]
        is_import_cut = limits.import_kw < site.grid.import_kw
        is_export_cut = limits.export_kw < site.grid.export_kw
        self._import_reason = Reason.OPERATOR_IMPORT if is_import_cut else Reason.IMPORT_LIMIT
        self._export_reason = Reason.OPERATOR_EXPORT if is_export_cut else Reason.EXPORT_LIMIT

    def load_ceiling_a(self, actuator: Actuator, others: Draws) -> float:
        battery_kw, phases_a = self._flows.battery_kw, self._phases_a(others)
        spread = self._battery_spread
        fuse_a = min(
            because(self._fuse_a - phases_a[phase] - battery_kw * spread[phase], FUSES[phase])
            for phase in actuator.grid_phases
        )
        power_kw = self._power_left_kw(
            _power_kw(others) + battery_kw, _power_kw(others) + self._charging_kw
        )
        return min(fuse_a, because(power_kw / actuator.kw_per_amp, power_kw))

    def battery_ceiling_kw(self, loads: Draws) -> float:
        """Negative where the battery is needed to keep a limit."""
        fuse_kw = min(
            because((self._fuse_a - amps) / per_kw, fuse)
            for fuse, amps, per_kw in self._by_phase(loads)
            if per_kw
        )
        return min(fuse_kw, self._power_left_kw(_power_kw(loads), _power_kw(loads)))

    def lowest_grid_kw(self, loads: Draws) -> float:
        """Export is capped by its limit, and by the fuse of the phase that exports most."""
        flows = self._flows
        lowest_a = min(
            because(amps + flows.battery_kw * per_kw, fuse)
            for fuse, amps, per_kw in self._by_phase(loads)
        )
        grid_kw = flows.net_kw + flows.battery_kw + _power_kw(loads)
        by_fuse_kw = grid_kw - (self._fuse_a + lowest_a) / self._even_spread
        return max(
            because(-self._limits.export_kw, self._export_reason), because(by_fuse_kw, lowest_a)
        )

    def _power_left_kw(self, others_kw: float, others_drawing_kw: float) -> float:
        limits, grid_kw = self._limits, self._flows.net_kw + others_kw
        dimmed_kw = math.inf
        if limits.dimmed_kw is not None:
            # Dimmed devices take no more from the grid than they use, or than the home imports.
            dimmed_kw = limits.dimmed_kw - min(others_drawing_kw, grid_kw + MARGIN_KW)
        import_kw = because(limits.import_kw - MARGIN_KW - grid_kw, self._import_reason)
        return min(import_kw, because(dimmed_kw, Reason.DIMMING))

    def _by_phase(self, loads: Draws) -> Iterator[tuple[Reason, float, float]]:
        """Its fuse, its current without the battery, and the battery's amps per kW."""
        return zip(FUSES, self._phases_a(loads), self._battery_spread, strict=False)

    def _phases_a(self, loads: Draws) -> list[float]:
        return [
            net_a + sum(amps for actuator, amps in loads.items() if phase in actuator.grid_phases)
            for phase, net_a in enumerate(self._flows.net_a)
        ]


def _power_kw(loads: Draws) -> float:
    return sum(amps * actuator.kw_per_amp for actuator, amps in loads.items())
