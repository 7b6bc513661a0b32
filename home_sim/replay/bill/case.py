"""One home for some days on one tariff, and what a way of running it comes to."""

from dataclasses import dataclass
from datetime import datetime

from edge_agent.site.file import Site
from edge_agent.tariff.prices import Prices, compose_prices, table_prices
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start
from home_sim.scenario import CarStay, Scenario

START_SOC_PCT = 50.0


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    site: Site
    season: str
    tariff: str
    days: int
    spot: Series | None = None
    """Per kWh, for a tariff that follows it."""
    tells_wishes: bool = True
    """Otherwise the agent goes by the site's routine."""

    @property
    def start(self) -> datetime:
        return self.scenario.day

    @property
    def slots(self) -> int:
        return self.days * SLOTS_PER_DAY

    @property
    def end(self) -> datetime:
        return self.start + self.slots * SLOT

    @property
    def stays(self) -> tuple[CarStay, ...]:
        """Those wholly inside the days played, cut to whole slots as the MILP needs them."""
        stays: list[CarStay] = []
        free_from = self.start
        for stay in self.scenario.car_stays if self.site.wallboxes else ():
            plug_in = max(slot_start(stay.plug_in - SLOT.resolution), free_from) + SLOT
            plug_out = slot_start(stay.plug_out)
            if self.start <= stay.plug_in and plug_in < plug_out <= self.end:
                stays.append(CarStay(plug_in, plug_out, stay.energy_kwh))
                free_from = plug_out
        return tuple(stays)

    @property
    def prices(self) -> Prices:
        terms = self.site.tariff, self.site.home.timezone, self.start, self.slots
        return table_prices(*terms) if self.spot is None else compose_prices(*terms, self.spot)

    def played(self, series: Series) -> Vector:
        return series.window(self.start, self.end).values


@dataclass(frozen=True)
class Run:
    grid_kw: Vector
    """By slot."""
    cut_kwh: float
    """PV that was curtailed."""
    discharged_kwh: float
    final_kwh: float
    """In the battery."""
    cars_kwh: tuple[float, ...]
    """Taken from the wallbox, by stay."""
