"""The bill against the simple rule's."""

import math

import numpy as np

from edge_agent.site.file import Site
from home_sim.bench.expectations import Check
from home_sim.bench.judge.next_day import next_day_cost
from home_sim.bench.judge.step import Step
from home_sim.physics import SimulatedHome

BILL_TOLERANCE = 0.10


class _Account:
    def __init__(self, home: SimulatedHome, wear_cost: float) -> None:
        self.home, self._wear_cost = home, wear_cost
        self._import_kwh = self._export_kwh = self._metered = 0.0

    def meter(self, buy_price: float, sell_price: float) -> None:
        meter = self.home.meter
        self._metered += buy_price * (meter.import_kwh - self._import_kwh)
        self._metered -= sell_price * (meter.export_kwh - self._export_kwh)
        self._import_kwh, self._export_kwh = meter.import_kwh, meter.export_kwh

    @property
    def cost(self) -> float:
        return self._metered + self._wear_cost * self.home.battery.discharged_kwh

    @property
    def battery_kwh(self) -> float:
        """What it has gained. By the flows, since a state of charge may jump."""
        battery = self.home.battery
        charged_kwh = battery.charged_kwh * battery.efficiency
        return charged_kwh - battery.discharged_kwh / battery.efficiency

    @property
    def cars_kwh(self) -> float:
        return sum(box.delivered_kwh for box in self.home.wallboxes)


class BillWatch:
    """A run ends in the middle of a plan, so other energy in battery and cars gets a price."""

    def __init__(self, home: SimulatedHome, simple: SimulatedHome, site: Site) -> None:
        wear_cost = site.battery.wear_cost if site.battery else 0.0
        self._agent, self._simple = _Account(home, wear_cost), _Account(simple, wear_cost)
        self._site = site
        self._lowest, self._highest = math.inf, -math.inf
        self._last: Step | None = None

    def watch(self, step: Step) -> None:
        prices = step.prices
        for account in (self._agent, self._simple):
            account.meter(float(prices.buy[0]), float(prices.sell[0]))
        if self._last is None or prices is not self._last.prices:
            self._lowest = min(self._lowest, prices.buy.min(), max(prices.sell.min(), 0))
            self._highest = max(self._highest, prices.buy.max())
        self._last = step

    def checks(self) -> list[Check]:
        if self._last is None:
            return []
        agent, simple = self._agent, self._simple
        battery_kwh = agent.battery_kwh - simple.battery_kwh
        cars_kwh = agent.cars_kwh - simple.cars_kwh
        # What a car's energy would have cost elsewhere is open, so the gateway has the benefit.
        cars_worth = max(cars_kwh * self._lowest, cars_kwh * self._highest)
        worth = self._worth(battery_kwh, self._last) + cars_worth
        saving = float(simple.cost - agent.cost + worth)
        detail = (
            f"it was {agent.cost:.2f} against {simple.cost:.2f}, with {battery_kwh:+.1f} kWh in "
            f"the battery and {cars_kwh:+.1f} kWh in cars, which makes a saving of {saving:+.2f}"
        )
        return [Check("the bill is not above the simple rule's", saving >= -BILL_TOLERANCE, detail)]

    def _worth(self, more_kwh: float, last: Step) -> float:
        home = self._simple.home
        # A jump in the state of charge may have left no room for the difference.
        lowest_kwh, highest_kwh = max(-more_kwh, 0), home.battery.capacity_kwh - max(more_kwh, 0)
        stored_kwh = min(max(home.battery.stored_kwh, lowest_kwh), highest_kwh)
        both_kwh = np.array([stored_kwh, stored_kwh + more_kwh])
        costs = next_day_cost(home, self._site, last.prices, last.limits.export_kw, both_kwh)
        return float(costs[0] - costs[1])
