"""What the inverter, the sun and the grid operator leave to the devices in each slot."""

from dataclasses import dataclass

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.problem import Problem
from edge_agent.timeseries.series import Vector


@dataclass(frozen=True)
class SiteLimits:
    excess_kw: Vector
    """PV beyond a hybrid inverter's AC limit: it goes into the battery or is lost."""
    pv_kw: Vector
    """The rest, which can reach the home."""
    surplus_kw: Vector
    """That less the household load; negative if the sun does not cover it."""
    spare_kw: Vector
    """The surplus, or zero."""
    cut_kw: Vector
    """The most that may be curtailed."""
    charge_kw: Vector
    """The most that the battery takes besides the excess."""
    discharge_kw: Vector
    absorb_kw: Vector
    """The most for charging and curtailing together: the inverter's AC limit, inwards."""
    devices_kw: Vector
    """The most for loads and battery together under §14a."""


def site_limits(problem: Problem) -> SiteLimits:
    battery = problem.battery or NO_BATTERY
    inverter_kw = np.inf if battery.inverter_kw is None else battery.inverter_kw
    hybrid_kw = problem.pv_kw.clip(min=0) * battery.hybrid_pv_share
    excess_kw = (hybrid_kw - inverter_kw).clip(min=0)
    pv_kw = problem.pv_kw - excess_kw
    surplus_kw = pv_kw - problem.load_kw
    spare_kw = surplus_kw.clip(min=0)
    return SiteLimits(
        excess_kw=excess_kw,
        pv_kw=pv_kw,
        surplus_kw=surplus_kw,
        spare_kw=spare_kw,
        cut_kw=pv_kw.clip(min=0) * problem.curtailment,
        charge_kw=(np.minimum(battery.power_kw, inverter_kw + hybrid_kw) - excess_kw).clip(min=0),
        discharge_kw=(inverter_kw - hybrid_kw).clip(0, battery.max_discharge_kw),
        absorb_kw=inverter_kw + pv_kw.clip(min=0),
        devices_kw=spare_kw + (np.inf if problem.dimmed_kw is None else problem.dimmed_kw),
    )
