from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.timeseries.series import Series

START = datetime(2026, 6, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
GAP = np.nan


def series(*values, minutes=15, start=START):
    return Series(start, np.array(values, dtype=float), minutes * MINUTE)


@pytest.mark.parametrize(
    ("source", "slots"),
    [
        (series(1, 2, 6, GAP, GAP, 9, 4, GAP, 2, minutes=5), [3, GAP, 3]),
        (series(1, 4, 7, minutes=10), [2, 6]),
        (series(3, 6, start=START + 5 * MINUTE), [3, 5, GAP]),
        (series(1, GAP, minutes=30), [1, 1, GAP, GAP]),
        (series(), []),
    ],
)
def test_any_step_becomes_slots(source, slots):
    assert source.resample().start == START
    assert source.resample().values == pytest.approx(slots, nan_ok=True)
