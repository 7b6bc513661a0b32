from datetime import UTC, datetime

import numpy as np

from edge_agent.forecast.forecast import Forecast, PastErrors
from edge_agent.pool.forecast_risk import ForecastRisk


def test_a_long_night_does_not_make_a_day_of_unknown_sun_look_well_forecast():
    sun_kw = np.array([4.0] * 4 + [0.0] * 60)
    errors_kw = np.tile(sun_kw / 4, (56, 1))
    errors_kw[10:, :4] = np.nan
    past = PastErrors((), errors_kw, np.zeros_like(errors_kw))
    forecast = Forecast(
        datetime(2026, 1, 1, 15, tzinfo=UTC), sun_kw, sun_kw, (), (), past, sun_kw, 8
    )
    assert ForecastRisk.of(forecast).pv_kw[:, 0].tolist() == [1.0] * 10
