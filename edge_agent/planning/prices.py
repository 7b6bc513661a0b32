"""What energy is worth when it is sold, or kept beyond the end of the horizon."""

import numpy as np

from edge_agent.planning.problem import Problem
from edge_agent.timeseries.series import Vector

_MARGIN = 0.002
"""Per kWh; keeps the value of stored energy from tying with a price."""


def sell_price(problem: Problem) -> Vector:
    return np.zeros(problem.slots) if problem.sell_price is None else problem.sell_price


def stored_value(problem: Problem) -> float:
    """Per kWh left in the battery: as in (22), less the wear of getting it out again.

    With a selling price it is too low to buy for at any price of the horizon, but above all
    high enough not to sell at the mean selling price.
    """
    if (battery := problem.battery) is None:
        return 0.0
    efficiency = battery.efficiency
    value = (problem.mean_price * efficiency - battery.wear_cost) * efficiency
    if problem.sell_price is not None:
        sold = float(np.average(problem.sell_price, weights=problem.hours)) - battery.wear_cost
        value = min(value, float(problem.buy_price.min()) / efficiency - _MARGIN)
        value = max(value, max(sold, 0.0) * efficiency + _MARGIN)
    return max(value, 0.0)
