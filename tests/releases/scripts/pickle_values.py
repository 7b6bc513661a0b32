"""Prints a pickle that names a moved module and a renamed class."""

import pickle
from datetime import UTC, datetime

import numpy as np

from edge_agent.series import Series
from pool_broker.cases import Case

series = Series(datetime(2026, 6, 1, tzinfo=UTC), np.array([1.5, 2.5]))
print(pickle.dumps({"class": Case, "series": series}).hex())
