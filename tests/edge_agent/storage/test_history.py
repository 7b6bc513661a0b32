from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.testing import assert_array_equal

from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT

START = datetime(2026, 6, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
GAP = np.nan


def series(*values, minutes=15, start=START):
    return Series(start, np.array(values, dtype=float), minutes * MINUTE)


def test_values_replace_older_ones_gaps_do_not_and_all_survive_a_restart(tmp_path):
    with closing(History(tmp_path / "history.db")) as history:
        history.record_many({"pv_kw": series(1, 2, GAP), "ghi_fc": series(7, minutes=30)})
        history.record("pv_kw", series(GAP, 5))
    with closing(History(tmp_path / "history.db")) as history:
        pv_kw = history.read("pv_kw", START - MINUTE, START + 3 * SLOT)
        assert pv_kw.start == START - SLOT
        assert_array_equal(pv_kw.values, [GAP, 1, 5, GAP])
        assert_array_equal(history.read("ghi_fc", START, START + 3 * SLOT).values, [7, 7, GAP])
