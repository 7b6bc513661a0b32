"""What a backtest yields, and the one metric by which all methods are compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import cached_property

import numpy as np

from edge_agent.timeseries.series import Series

HOUR = timedelta(hours=1)
_MIN_HOURS = 20


@dataclass(frozen=True)
class Backtest:
    title: str
    zone: tzinfo
    """Its midnights part the days."""
    actual_kw: Series
    forecasts_kw: Mapping[str, Series]
    """By method, the baseline first and `default` last. NaN outside the test days."""

    @cached_property
    def days(self) -> dict[date, dict[str, float]]:
        """Each method's RMSE of hourly means, over the hours that all of them can answer."""
        actual = self.actual_kw.resample(HOUR)
        hourly = [s.window(actual.start, actual.end, HOUR) for s in self.forecasts_kw.values()]
        squares = (np.array([series.values for series in hourly]) - actual.values) ** 2
        hours: dict[date, list[int]] = {}
        for hour in np.flatnonzero(np.isfinite(squares).all(axis=0)).tolist():
            day = (actual.start + hour * HOUR).astimezone(self.zone).date()
            hours.setdefault(day, []).append(hour)
        return {
            day: dict(
                zip(self.forecasts_kw, np.sqrt(squares[:, own].mean(1)).tolist(), strict=True)
            )
            for day, own in hours.items()
            if len(own) >= _MIN_HOURS
        }

    @property
    def daily_rmse_kw(self) -> dict[str, float]:
        return {
            method: float(np.mean([day[method] for day in self.days.values()]))
            for method in self.forecasts_kw
        }


def summarise(backtest: Backtest) -> str:
    days, rmse_kw = backtest.days, backtest.daily_rmse_kw
    lines = [
        f"{backtest.title}: {len(days)} test days from {min(days)} to {max(days)}",
        f"Each day is forecast at midnight ({backtest.zone}).",
        "",
        f"{'Method':<20}{'Daily RMSE':>14}   The default is",
    ]
    for method, kw in rmse_kw.items():
        verdict = ""
        if method != "default" and kw > 0:
            gain = 1 - rmse_kw["default"] / kw
            verdict = f"{100 * abs(gain):.1f} % {'better' if gain >= 0 else 'worse'}"
        lines.append(f"{method.replace('_', '-'):<20}{kw:>11.3f} kW   {verdict}".rstrip())
    return "\n".join(lines)
