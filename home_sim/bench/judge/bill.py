"""The bill against the simple rule's."""

import math

from edge_agent.site.file import Site
from home_sim.bench.expectations import Check
from home_sim.bench.judge.step import Step
from home_sim.physics import SimulatedHome

BILL_TOLERANCE = 0.10


class _Account:
    def __init__(self, home: SimulatedHome, wear_cost: float) -> None:
        self._home, self._wear_cost = home, wear_cost
        self._import_kwh = self._export_kwh = self._metered = 0.0

    def meter(self, buy_price: float, sell_price: float) -> None:
        meter = self._home.meter
        self._metered += buy_price * (meter.import_kwh - self._import_kwh)
        self._metered -= sell_price * (meter.export_kwh - self._export_kwh)
        self._import_kwh, self._export_kwh = meter.import_kwh, meter.export_kwh

    @property
    def cost(self) -> float:
        return self._metered + self._wear_cost * self._home.battery.discharged_kwh

    @property
    def stored_kwh(self) -> float:
        """What battery and cars have gained. By the flows, since a state of charge may jump."""
        battery = self._home.battery
        gained_kwh = battery.charged_kwh * battery.efficiency
        gained_kwh -= battery.discharged_kwh / battery.efficiency
        return gained_kwh + sum(box.delivered_kwh for box in self._home.wallboxes)


class BillWatch:
    """A run ends in the middle of a plan, with other energy in store than the simple rule has.

    What that is worth is open, so the check fails only if the gateway loses at every price that
    the run and the next day have.
    """

    def __init__(self, home: SimulatedHome, simple: SimulatedHome, site: Site) -> None:
        wear_cost = site.battery.wear_cost if site.battery else 0.0
        self._agent, self._simple = _Account(home, wear_cost), _Account(simple, wear_cost)
        self._lowest, self._highest = math.inf, -math.inf
        self._seen: object = None

    def watch(self, step: Step) -> None:
        prices = step.prices
        for account in (self._agent, self._simple):
            account.meter(float(prices.buy[0]), float(prices.sell[0]))
        if prices is not self._seen:
            self._seen = prices
            self._lowest = min(self._lowest, prices.buy.min(), prices.sell.min())
            self._highest = max(self._highest, prices.buy.max(), prices.sell.max())

    def checks(self) -> list[Check]:
        agent, simple = self._agent, self._simple
        more_kwh = agent.stored_kwh - simple.stored_kwh
        worst, best = sorted(
            simple.cost - agent.cost + more_kwh * price for price in (self._lowest, self._highest)
        )
        detail = (
            f"it was {agent.cost:.2f} against {simple.cost:.2f}, with {more_kwh:+.1f} kWh in "
            f"battery and cars, which is a saving of {worst:+.2f} to {best:+.2f}"
        )
        return [
            Check("the bill is not above the simple rule's", bool(best >= -BILL_TOLERANCE), detail)
        ]
