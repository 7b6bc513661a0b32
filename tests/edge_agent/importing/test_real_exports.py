import csv
import gzip

import pytest

# Totals are plain sums of the value column, or a counter's last reading less its first.
EXPORTS = [
    ("fluvius", "import", "2023-10-21T22:00:00Z", "2023-10-30T00:15:00Z", 159.666),
    ("fluvius", "export", "2023-10-21T22:00:00Z", "2023-10-30T00:00:00Z", 29.103),
    ("home_assistant_history", "import", "2023-01-01T12:01:04Z", "2023-10-06T16:00:00Z", 1351.768),
    ("linz_netz", "load", "2024-07-02T22:00:00Z", "2024-07-03T22:00:00Z", 4.927),
    ("netz_noe", "import", "2023-12-31T23:00:00Z", "2024-01-14T23:00:00Z", 504.163),
    ("sma_tripower_webui", "pv", "2025-06-29T22:00:00Z", "2025-07-03T08:50:00Z", 151.928),
    ("vorarlberg_netz", "load", "2023-08-14T22:00:00Z", "2023-08-16T22:00:00Z", 9.472),
]


@pytest.mark.parametrize(("name", "role", "start", "end", "kwh"), EXPORTS)
def test_a_real_export_needs_no_further_flag(gateway, shared, name, role, start, end, kwh):
    report = gateway.look(shared / f"data/raw_exports/{name}.csv", role)
    assert (report["start"], report["end"]) == (start, end)
    assert report["total_kwh"] == pytest.approx(kwh, abs=1e-3)
    assert list(gateway.folder.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "role", "step_h"), [("load/au_ausgrid_012", "load", 0.5), ("pv/uk_devon_wpd", "pv", 1)]
)
def test_the_measured_series_import(gateway, shared, name, role, step_h):
    path = shared / f"data/{name}.csv.gz"
    with gzip.open(path, "rt") as file:
        kwh = step_h * sum(float(row[f"{role}_kw"] or 0) for row in csv.DictReader(file))
    report = gateway.look(path, role)
    assert report["total_kwh"] == pytest.approx(kwh)
    assert any("a lot for a home" in w for w in report["warnings"]) == (role == "pv")
