"""Feeds with an agent, on a virtual clock."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest

from edge_agent.feeds.cache import store
from edge_agent.feeds.feed import Feed
from edge_agent.feeds.service import Feeds, price_source, weather_source
from edge_agent.service.runtime import store_delivery
from edge_agent.status.report import report_status
from edge_agent.status.text import describe_status
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from tests.support.programs import eventually
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario
from tests.support.sites import site

MORNING = datetime(2024, 12, 11, 7, tzinfo=UTC)


def price_feed(web, folder, home_id="test"):
    spot = {"source": "energy-charts", "url": web.url}
    home = site(home={"state_dir": folder, "id": home_id}, tariff={"spot": spot})
    return Feed("prices", price_source(home)[0], home.home)


def calls(web, feed, minutes):
    """The minutes after MORNING at which the service is asked."""
    found = []
    for minute in minutes:
        before = len(web.queries)
        feed.poll(MORNING + minute * MINUTE)
        found += [minute] * (len(web.queries) - before)
    return found


def test_tomorrow_is_asked_for_from_13_o_clock_until_it_is_out(web, saved, tmp_path):
    web.body = reply = saved("energy_charts_price")
    feed = price_feed(web, tmp_path)
    first, second, third, *_ = calls(web, feed, range(400))
    assert first == 0
    assert 300 <= second <= 315
    assert 30 <= third - second <= 45
    reply["unix_seconds"] = [stamp + 86400 for stamp in reply["unix_seconds"]]
    assert len(calls(web, feed, range(400, 1440 + 300))) == 1


def test_retry_after_holds_across_a_restart(web, tmp_path):
    web.status, web.headers = 429, {"Retry-After": "18000"}
    assert calls(web, price_feed(web, tmp_path), [0]) == [0]
    restarted = price_feed(web, tmp_path)
    assert "too many requests" in restarted.status(MORNING)["trouble"]
    (again,) = calls(web, restarted, range(1, 400))
    assert 300 <= again <= 315


def test_failures_back_off_and_homes_do_not_call_together(web, tmp_path):
    web.status = 404
    days = [calls(web, price_feed(web, tmp_path / name, name), range(1440)) for name in "ab"]
    assert all(10 <= len(day) <= 15 for day in days)
    assert days[0][1] != days[1][1]


def test_a_clock_that_steps_back_does_not_silence_a_feed(web, tmp_path):
    web.status = 404
    assert len(calls(web, price_feed(web, tmp_path), [10**6, *range(31)])) == 2


def test_past_weather_is_not_rewritten(tmp_path):
    with closing(History(tmp_path / "history.sqlite")) as history:
        assert store(history, {"ghi_fc": Series(NOON, np.array([1, np.nan, 1]))}, NOON)
        later = {"ghi_fc": Series(NOON, np.array([2.0, 2, 2]))}
        assert [store(history, later, NOON + 2 * SLOT) for _ in range(2)] == [True, False]
        assert history.read("ghi_fc", NOON, NOON + 3 * SLOT).values.tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (None, "cannot be read"),
        ("time,temp_c\n2026-04-01T10:00Z,9\n", "ghi: no such column"),
        ("time,ghi,temp_c\n2026-04-01T10:00Z,500,282\n", "temp_c: most values"),
        ("time,ghi\n2026-04-01,200\n2026-04-02,210\n", "too long"),
    ],
)
def test_a_bad_weather_file_is_logged_once_and_read_when_mended(
    tmp_path, caplog, content, complaint
):
    path = tmp_path / "weather.csv"
    if content:
        path.write_text(content)
    home = site(home={"state_dir": tmp_path}, weather={"file": path})
    feed = Feed("weather", weather_source(home)[0], home.home)
    assert [feed.poll(NOON), feed.poll(NOON)] == [None, None]
    assert caplog.text.count(complaint) == 1
    path.write_text("time,ghi\n2026-04-01T11:00Z,500\n2026-04-01T12:00Z,400\n")
    assert feed.poll(NOON).series["ghi_fc"].values.tolist() == [500, 400]
    assert feed.poll(NOON) is None


def test_trouble_has_its_key_also_when_it_goes_on_after_a_restart(web, tmp_path):
    web.status = 503
    for day in range(2):
        feed = price_feed(web, tmp_path)
        assert calls(web, feed, [1440 * day, 1440 * day + 5])
        assert feed.status(MORNING)["trouble"].values["meaning"].key == "feed.server_error"


def test_no_source_is_named_by_default():
    assert (weather_source(site()), price_source(site())) == (None, None)


def test_a_slow_service_then_news_then_a_week_offline(web, tmp_path):
    stamps = [int((NOON + hour * HOUR).timestamp()) for hour in range(-24, 6)]
    web.body = {"unix_seconds": stamps, "price": [100] * 30, "unit": "EUR/MWh"}
    spot = {"source": "energy-charts", "url": web.url}
    with Rig(tmp_path, flat_scenario(), tariff={"spot": spot}) as rig:
        agent = rig.agent
        feeds, deliver = Feeds(rig.site, rig.clock), partial(store_delivery, agent, rig.clock)

        def status():
            return describe_status(report_status(rig.site, agent.view(), None, feeds))

        web.may_answer.clear()
        with closing(feeds):
            feeds.start(deliver, knows_date=lambda: True)
            eventually(lambda: web.queries)
            rig.run(MINUTE)
            assert "no spot prices are known" in status()
            assert "energy-charts: nothing received yet" in status()
            agent.has_work.clear()
            web.may_answer.set()
            eventually(agent.has_work.is_set)
        agent.work()
        assert "estimated from past days" in status()

        web.status = 503
        rig.clock.advance(timedelta(days=7).total_seconds())
        feeds.poll(deliver)
        rig.run(MINUTE)
        assert "7 days old, ran out" in status()
        assert "HTTP 503" in status()
        assert "estimated from past days" in status()
        assert agent.trouble == {}
