"""The study's own homes: each in four seasons, on a flat and a dynamic tariff."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from edge_agent.timeseries.series import Series
from home_sim.replay.bill.case import Case
from home_sim.replay.home import site_for
from home_sim.replay.options import Options
from home_sim.scenario import Scenario
from home_sim.scenario.spot_prices import measured_spot, synthetic_spot

SEASONS = ("winter", "spring", "summer", "autumn")
_MONDAYS = (date(2024, 1, 15), date(2024, 4, 15), date(2024, 7, 15), date(2024, 10, 14))
_SPOT = {"source": "energy-charts", "markup": 0.05}
_TABLES: dict[str, dict[str, dict[str, Any]]] = {
    "flat": {"tariff": {"buy_price": 0.30, "sell_price": 0.08}},
    "dynamic": {
        "tariff": {"grid_fee": 0.11, "tax_pct": 19, "sell_price": 0.08, "spot": _SPOT},
        "battery": {"grid_charging": True},
    },
}
TARIFFS_TEXT = (
    "The flat tariff is 0.30 a kWh. The dynamic one is the spot price plus 0.16 of fees plus 19 % "
    "tax, and there the battery may charge from the grid. Feeding in earns 0.08 on both."
)


def season_name(quarter: int, latitude: float) -> str:
    """`quarter` 0 is December to February."""
    return SEASONS[(quarter + 2 * (latitude < 0)) % len(SEASONS)]


def composite_cases(options: Options, homes: int, days: int) -> tuple[list[list[Case]], list[str]]:
    """A list of cases for each home and season, and where their numbers come from."""
    seasons = [options.scenarios(homes, monday, days) for monday in _MONDAYS]
    groups, sources = [], []
    for quarter, scenarios in enumerate(seasons):
        sky = scenarios[0]
        spot, label = (
            measured_spot(options.data, sky, days) if options.data else synthetic_spot(sky)
        )
        season = season_name(quarter, sky.latitude)
        for drawn, model in zip(scenarios, seasons[0], strict=True):
            scenario = _equipped_like(drawn, model)
            groups.append([_case(scenario, season, tariff, days, spot) for tariff in _TABLES])
            sources.append(f"{scenario.name}, {season}: {scenario.label}; {label}")
    return groups, sources


def _case(scenario: Scenario, season: str, tariff: str, days: int, spot: Series) -> Case:
    site = site_for(scenario, Path(), **_TABLES[tariff])
    return Case(scenario, site, season, tariff, days, spot if site.tariff.spot else None)


def _equipped_like(scenario: Scenario, model: Scenario) -> Scenario:
    """A home keeps its roof and battery through the year."""
    pv_kw = scenario.pv_kw.values * model.pv_peak_kw / scenario.pv_peak_kw
    return replace(
        scenario,
        pv_peak_kw=model.pv_peak_kw,
        battery_kwh=model.battery_kwh,
        battery_kw=model.battery_kw,
        pv_kw=replace(scenario.pv_kw, values=pv_kw),
    )
