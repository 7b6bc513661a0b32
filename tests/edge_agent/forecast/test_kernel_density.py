from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.forecast.forecast import Forecast, PastErrors


def forecast(load_errors_kw):
    slots = load_errors_kw.shape[1]
    errors = PastErrors((), np.zeros_like(load_errors_kw), load_errors_kw)
    start, zeros = datetime(2026, 1, 1, 0, 30, tzinfo=UTC), np.zeros(slots)
    return Forecast(start, zeros, zeros, (), (), errors, zeros, 0.0, kernel_density=True)


def test_each_hour_of_the_day_has_its_own_smooth_cdf():
    rng = np.random.default_rng(1)
    errors_kw = np.hstack([rng.normal(-1, 0.2, (400, 2)), rng.normal(2, 1.0, (400, 4))])
    cdf = forecast(errors_kw).error_cdf
    assert cdf(1, np.array([-1.2, -1.0, -0.8])) == pytest.approx([0.16, 0.5, 0.84], abs=0.04)
    assert cdf(2, np.array([1.0, 2.0, 3.0])) == pytest.approx([0.16, 0.5, 0.84], abs=0.04)
    assert cdf(2, np.array([1.5])) == cdf(5, np.array([1.5]))


def test_a_few_days_do_not_make_it_narrow():
    assert forecast(np.zeros((3, 4))).error_cdf(0, np.array([0.5]))[0] < 0.9
