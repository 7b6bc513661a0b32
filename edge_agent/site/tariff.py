"""The `[tariff]` table of the site file. All prices are per kWh, and may be negative."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge_agent.site.weather import ServiceUrl
from edge_agent.timeseries.weekly import Period
from flex_support.documents import Section

Price = Annotated[float, Field(ge=-1000, le=1000)]


class TariffPeriod(Period):
    """Replaces the prices that it names. Of periods that overlap, the last wins."""

    buy_price: Price | None = None
    """For a kWh from the grid. It outranks the spot price."""
    sell_price: Price | None = None
    """For a kWh fed in. It outranks the spot price."""
    grid_fee: Price | None = None
    """Added to the buying price."""


class Spot(Section):
    """Prices that follow the day-ahead market."""

    source: Literal["energy-charts", "awattar", "mqtt", "pool"]
    """`mqtt` is the home's broker and `pool` the pool's."""
    zone: str = Field(default="DE-LU", min_length=2, max_length=40)
    """The bidding zone, as Energy-Charts spells it. aWATTar has DE-LU and AT."""
    url: ServiceUrl | None = None
    """The service's API, if on another server than theirs."""
    markup: Price = 0.0
    """The supplier's margin and levies. The spot price plus this replaces `buy_price`."""
    sell_markup: Price | None = None
    """If set, the spot price plus this replaces `sell_price`. A fee is negative."""
    hourly: bool = False
    """Set this if the supplier bills each hour's mean price."""

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        if self.source == "awattar" and self.zone not in ("DE-LU", "AT"):
            raise ValueError("zone: aWATTar has only DE-LU and AT, so set one or use energy-charts")
        if self.url and self.source in ("mqtt", "pool"):
            raise ValueError(f"url: not used, since the broker is named under [{self.source}]")
        return self


class Tariff(Section):
    buy_price: Price = 0.30
    """For a kWh from the grid."""
    sell_price: Price = 0.0
    """For a kWh fed in."""
    grid_fee: Price = 0.0
    """Added to the buying price."""
    tax_pct: float = Field(default=0, ge=0, le=100)
    """Added to the buying price and the grid fee. Leave it at 0 if they include tax."""
    spot: Spot | None = None
    """Without it, the prices above hold and no service is asked."""
    periods: tuple[TariffPeriod, ...] = Field(default=(), alias="period")
