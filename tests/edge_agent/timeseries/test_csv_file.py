import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from edge_agent.timeseries.csv_file import MAX_BYTES, read_series_file
from flex_support.errors import InputError

HEADER = "time,pv_kw\n"
ROWS = ["2026-06-01T10:00:00Z,1.5\n", "2026-06-01T11:00:00Z,\n", "2026-06-01T13:00:00Z,-2\n"]
CLEAN = HEADER + "".join(ROWS)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        CLEAN.replace(":00Z", "").replace("T", " ").encode(),
        CLEAN.replace("10:00:00Z", "12:00:00+02:00").replace(",\n", ",n/a\n").encode(),
        ("My roof\n\nTime , PV kW\n" + "".join(reversed(ROWS)) + ",\n").encode(),
        CLEAN.replace("\n", ",note\n").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "roof.csv").write_bytes(content)
    ((name, series),) = read_series_file(tmp_path / "roof.csv").items()
    assert (name, series.start) == ("pv_kw", datetime(2026, 6, 1, 10, tzinfo=UTC))
    assert series.step == timedelta(hours=1)
    assert_array_equal(series.values, [1.5, np.nan, np.nan, -2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "time: no such column"),
        (HEADER, "no rows"),
        (CLEAN.replace("pv_kw", "a,a"), "a: two columns"),
        (CLEAN.replace("1.5", "1,5"), "line 2 has 3 cells"),
        (CLEAN.replace("1.5", '"1,500"'), "line 2, pv_kw: '1,500' has an unclear comma"),
        (CLEAN.replace("1.5", "1.5 kW"), "line 2, pv_kw: '1.5 kW' is not a number"),
        (CLEAN.replace("1.5", "inf"), "not finite"),
        (CLEAN.replace("2026-06-01", "01/06/2026"), "line 2, time: .* ISO 8601"),
        (CLEAN + ROWS[0], "line 5, time: .* stands twice"),
        (CLEAN.replace("13:00", "13:20"), "line 4, time: .* off the file's step"),
        (CLEAN.replace("2026-06-01T13", "9026-06-01T13"), "mistyped date"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    (tmp_path / "roof.csv").write_text(content)
    with pytest.raises(InputError, match=rf"roof\.csv: .*{message}"):
        read_series_file(tmp_path / "roof.csv")


def test_gzip_files_that_are_cut_short_or_too_large_are_refused(tmp_path):
    path = tmp_path / "roof.csv.gz"
    path.write_bytes(gzip.compress(CLEAN.encode())[:-12])
    with pytest.raises(InputError, match="damaged gzip"):
        read_series_file(path)
    path.write_bytes(gzip.compress(b" " * (MAX_BYTES + 1), compresslevel=1))
    with pytest.raises(InputError, match="limit"):
        read_series_file(path)
