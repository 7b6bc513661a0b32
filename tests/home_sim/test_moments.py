import random
from datetime import datetime, timedelta, timezone

import pytest

from home_sim.moments import next_moment, read_instant, read_moment

DAY = timedelta(days=1)


def test_a_time_of_day_is_the_next_such_time():
    rng = random.Random(1)
    for _ in range(500):
        zone = timezone(timedelta(minutes=15 * rng.randint(-48, 56)))
        since = datetime(2026, 3, 29, rng.choice([0, 2, 23]), rng.choice([0, 59]), tzinfo=zone)
        text = f"{rng.choice([0, 2, 23]):02}:{rng.choice([0, 59]):02}"
        found, later = (next_moment(read_moment(text), since, later=each) for each in (False, True))
        assert f"{found:%H:%M}" == f"{later:%H:%M}" == text
        assert since <= found < since + DAY
        assert since < later <= since + DAY


@pytest.mark.parametrize("since", ["00:00", "23:59"])
def test_24_00_is_the_end_of_the_day(since):
    found = next_moment(read_moment("24:00"), read_instant(f"2026-11-10T{since}+01:00"))
    assert found.isoformat() == "2026-11-11T00:00:00+01:00"
