"""What the services send, as series."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.feeds import web as client
from edge_agent.feeds.markets import fetch_prices
from edge_agent.feeds.open_meteo import coming_weather, past_weather
from edge_agent.site.file import Site
from edge_agent.site.tariff import Spot
from edge_agent.site.weather import Weather
from flex_support.documents import validate
from flex_support.errors import InputError
from tests.support.sites import site

NOW = datetime(2024, 12, 10, 11, tzinfo=UTC)


def utc(text):
    return datetime.fromisoformat(text + "Z")


def hour(series, text):
    return series.window(utc(text), utc(text) + timedelta(hours=1)).values.tolist()


def charts(web, **reply):
    web.body = {"unix_seconds": [900, 1800], "price": [1, 2], "unit": "EUR / MWh", **reply}
    return fetch_prices(Spot(source="energy-charts", url=web.url), NOW)[0]


def test_radiation_is_of_the_hour_before_and_temperature_of_the_instant(web, saved):
    web.body = saved("open_meteo_forecast")
    weather = coming_weather(Weather(source="open-meteo", url=web.url), 50.00123, 10)
    assert set(weather) == {"ghi", "dhi", "direct", "temp_c", "rh"}
    # Stamped 12:00 at UTC+1.
    assert hour(weather["ghi"], "2026-03-02T10:00") == [487.2] * 4
    assert hour(weather["temp_c"], "2026-03-02T10:00") == pytest.approx([8.35] * 4)
    assert web.queries[0]["latitude"] == "50.00"


def test_past_weather_comes_from_the_archive_a_year_at_a_time(web, saved):
    web.body = saved("open_meteo_forecast")
    settings = Weather(source="open-meteo", archive_url=web.url, api_key="a&b=c d")
    ghi = past_weather(settings, 50, 10, utc("2025-01-01T00:00"), utc("2026-03-03T00:00"))["ghi"]
    assert (ghi.start, ghi.end) == (utc("2025-01-01T00:00"), utc("2026-03-03T00:00"))
    assert hour(ghi, "2026-03-02T11:00") == [519.5] * 4
    assert [each["start_date"] for each in web.queries] == ["2025-01-01", "2026-01-02"]
    assert web.queries[0]["apikey"] == "a&b=c d"


def test_unix_stamps_and_nulls(web):
    hourly = {"time": [1772445600, 1772449200], "shortwave_radiation": [None, 80]}
    web.body = {"utc_offset_seconds": 3600, "hourly": hourly}
    ghi = coming_weather(Weather(source="open-meteo", url=web.url), 50, 10)["ghi"]
    assert np.isnan(hour(ghi, "2026-03-02T09:00")).all()
    assert hour(ghi, "2026-03-02T10:00") == [80] * 4


def test_a_refusal_gives_its_reason_but_never_the_key(web):
    web.status, web.body = 400, {"error": True, "reason": "The key s3cret is invalid"}
    settings = Weather(source="open-meteo", url=web.url, api_key="s3cret")
    with pytest.raises(InputError, match=r"HTTP 400, refused \(The key \*\*\* is invalid"):
        coming_weather(settings, 50, 10)
    assert "s3cret" not in repr(settings)


def test_energy_charts(web, saved):
    prices = charts(web, **saved("energy_charts_price"))
    assert (prices.start, prices.end) == (utc("2024-12-09T23:00"), utc("2024-12-11T23:00"))
    assert hour(prices, "2024-12-10T10:00") == pytest.approx([0.1865] * 4)
    assert web.queries == [{"bzn": "DE-LU", "start": "2024-12-03", "end": "2024-12-12"}]


def test_awattar(web, saved):
    web.body = saved("awattar_at_marketdata")
    prices, _ = fetch_prices(Spot(source="awattar", zone="AT", url=web.url), NOW)
    assert hour(prices, "2024-05-12T11:00") == pytest.approx([-0.12605] * 4)
    assert (prices.values < 0).sum() == 36
    assert web.queries == [{"start": "1733180400000", "end": "1733958000000"}]


@pytest.mark.parametrize(("day", "slots"), [("2026-03-28T23:00", 92), ("2025-10-25T22:00", 100)])
def test_quarter_hours_on_the_days_when_the_clocks_change(web, day, slots):
    stamps = [int(utc(day).timestamp()) + 900 * slot for slot in range(slots)]
    prices = charts(web, unix_seconds=stamps, price=list(range(slots)))
    assert prices.start == utc(day)
    assert prices.values == pytest.approx(np.arange(slots) / 1000)


def test_hours_then_quarters_with_a_null(web):
    prices = charts(web, unix_seconds=[3600, 7200, 8100, 9000], price=[10, 20, None, -30])
    np.testing.assert_allclose(prices.values, [0.01] * 4 + [0.02, np.nan, -0.03])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"unit": "ct/kWh"}, "instead of EUR/MWh"),
        ({"price": [1]}, "2 times but 1 values"),
        ({"price": [None, None]}, "no prices"),
        ({"price": [1, "2"]}, r"price\[1\]"),
        ({"price": [1, 1e9]}, "beyond"),
        ({"unix_seconds": [1800, 1800]}, "not rising"),
        ({"unix_seconds": [900, 10**15]}, "out of range"),
        ({"padding": "x" * 2_000_000}, "over the limit"),
    ],
)
def test_a_bad_reply_is_refused_with_its_cause(web, reply, cause):
    with pytest.raises(InputError, match=cause):
        charts(web, **reply)


@pytest.mark.parametrize(("status", "cause"), [(404, "no data"), (302, "moved"), (503, "trouble")])
def test_an_http_error_is_named(web, status, cause):
    web.status, web.headers = status, {"Location": web.url}
    with pytest.raises(InputError, match=cause):
        charts(web)
    assert len(web.queries) == 1


def test_a_silent_service_is_given_up(web, monkeypatch):
    monkeypatch.setattr(client, "TIME_LIMIT_S", 0.05)
    web.may_answer.clear()
    with pytest.raises(InputError, match="no full reply"):
        charts(web)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"weather": {"source": "pool"}}, r"add \[pool\]"),
        ({"weather": {"source": "file"}}, "file: missing"),
        ({"weather": {"api_key": "1234567"}}, "needs source"),
        ({"weather": {"api_key": 1234567}}, "in quotes"),
        ({"weather": {"url": "http://127.0.0.1/?apikey=1234567"}}, "write https"),
        ({"tariff": {"spot": {"source": "mqtt"}}}, r"add \[mqtt\]"),
        ({"tariff": {"spot": {"source": "awattar", "zone": "FR"}}}, "only DE-LU and AT"),
    ],
)
def test_a_mistake_in_the_site_file_is_named_without_the_key(tables, cause):
    good = site()
    content = {"home": good.home, "grid": good.grid, "meter": good.meter, **tables}
    with pytest.raises(InputError, match=cause) as caught:
        validate(content, Site, "site.toml")
    assert "1234567" not in str(caught.value)
