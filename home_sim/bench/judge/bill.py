"""The bill against the simple rule's."""

import numpy as np

from edge_agent.site.file import Site
from home_sim.bench.expectations import Check
from home_sim.bench.judge.next_day import next_day_cost
from home_sim.bench.judge.step import Step, highest_a
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A

BILL_TOLERANCE = 0.10
"""For a day, or a shorter run."""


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
        self._buy_prices: set[float] = set()
        self._sell_prices: set[float] = set()
        self._hours = self._steerable_kwh = 0.0
        self._last: Step | None = None

    def watch(self, step: Step) -> None:
        prices, home = step.prices, self._agent.home
        for account in (self._agent, self._simple):
            account.meter(float(prices.buy[0]), float(prices.sell[0]))
        if self._last is None or prices is not self._last.prices:
            self._buy_prices.update(prices.buy)
            self._sell_prices.update(prices.sell)
        cars_kw = sum(highest_a(b) * b.active_phases * KW_PER_A for b in home.wallboxes if b.car)
        self._steerable_kwh += (home.battery.rated_kw + step.sample.sun_kw + cars_kw) * step.hours
        self._hours += step.hours
        self._last = step

    def checks(self, unasked_kwh: float) -> list[Check]:
        """None if all that the gateway steers is worth less than the tolerance."""
        tolerance = BILL_TOLERANCE * max(self._hours / 24, 1.0)
        dearest = max(map(abs, self._buy_prices | self._sell_prices), default=0.0)
        if self._last is None or self._steerable_kwh * dearest <= tolerance:
            return []
        agent, simple = self._agent, self._simple
        battery_kwh = agent.battery_kwh - simple.battery_kwh
        cars_kwh = agent.cars_kwh - simple.cars_kwh
        worth = self._battery_worth(battery_kwh, self._last)
        worth += self._cars_worth(cars_kwh - unasked_kwh)
        saving = float(simple.cost - agent.cost + worth)
        detail = (
            f"it was {agent.cost:.2f} against {simple.cost:.2f}, with {battery_kwh:+.1f} kWh in "
            f"the battery and {cars_kwh:+.1f} kWh in cars, which makes a saving of {saving:+.2f}"
        )
        return [Check("the bill is not above the simple rule's", saving >= -tolerance, detail)]

    def _cars_worth(self, more_kwh: float) -> float:
        """What it would have cost elsewhere is open, so the gateway has the benefit."""
        lowest = min(self._buy_prices)
        if any(box.car for box in self._agent.home.wallboxes):
            # The car may still get it from the sun.
            lowest = min(lowest, max(min(self._sell_prices), 0.0))
        return max(more_kwh * lowest, more_kwh * max(self._buy_prices))

    def _battery_worth(self, more_kwh: float, last: Step) -> float:
        home = self._simple.home
        # A jump in the state of charge may have left no room for the difference.
        lowest_kwh, highest_kwh = max(-more_kwh, 0), home.battery.capacity_kwh - max(more_kwh, 0)
        stored_kwh = min(max(home.battery.stored_kwh, lowest_kwh), highest_kwh)
        both_kwh = np.array([stored_kwh, stored_kwh + more_kwh])
        costs = next_day_cost(home, self._site, last.prices, last.limits.export_kw, both_kwh)
        return float(costs[0] - costs[1])
