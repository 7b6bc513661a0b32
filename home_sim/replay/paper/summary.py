"""The results as plain numbers, for the tables and the JSON file."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT_HOURS
from home_sim.replay.paper.days import Day
from home_sim.replay.paper.measure import Results
from home_sim.replay.paper.policies import DURATIONS, EXAMPLE_SLOTS, Surface

WAYS = {
    "perfect": "perfect forecast",
    "blind": "real forecast, followed blindly",
    "feedback": "real forecast, with the controller",
}
MEASURES = {"self_consumption_pct": "Self-consumption", "autarchy_pct": "Autarchy"}

Numbers = dict[str, Any]


def summarise(results: Results) -> Numbers:
    days = results.days
    by_series = {day.series: [each for each in days if each.series == day.series] for day in days}
    return {
        "scenarios": len(days),
        "households": list(results.households),
        "forecast_methods": sorted({day.method for day in days}),
        "solve_s": {
            "cost_stage": _spread([day.cost_stage_s for day in days]),
            "all_stages": _spread([day.all_stages_s for day in days]),
        },
        "cost_proven": sum(day.cost_proven for day in days),
        "scores": _scores(days),
        "scores_by_series": {name: _scores(each) for name, each in by_series.items()},
        "pool_homes": results.members,
        "flexibility_left_pct": results.flexibility.left_pct,
        "power_kw": results.levels_kw.tolist(),
        "duration_h": [slots * SLOT_HOURS for slots in DURATIONS],
        "policies": {policy: _surface(each) for policy, each in results.surfaces.items()},
        "example": {
            "power_kw": results.example_kw,
            "duration_h": EXAMPLE_SLOTS * SLOT_HOURS,
            "policies": {policy: asdict(each) for policy, each in results.examples.items()},
        },
    }


def values(days: Sequence[Day], way: str, measure: str) -> Vector:
    return np.array([getattr(day.scores[way], measure) for day in days])


def _scores(days: Sequence[Day]) -> Numbers:
    return {
        way: {name: float(values(days, way, name).mean()) for name in MEASURES}
        | {"most_cars_lack_kwh": float(values(days, way, "cars_lack_kwh").max())}
        for way in WAYS
    }


def _spread(seconds: Sequence[float]) -> Numbers:
    return {
        "mean": float(np.mean(seconds)),
        "median": float(np.median(seconds)),
        "worst": max(seconds),
    }


def _surface(surface: Surface) -> Numbers:
    return {
        "cost": _cells(surface.cost),
        "probability": _cells(surface.probability),
        "requests": int(np.isfinite(surface.cost).sum()),
        "mean_cost": float(np.nanmean(surface.cost)),
        "mean_probability": float(np.nanmean(surface.probability)),
    }


def _cells(grid: Vector) -> list[list[float | None]]:
    """JSON has no NaN."""
    return [[None if np.isnan(cell) else cell for cell in row] for row in grid.tolist()]
