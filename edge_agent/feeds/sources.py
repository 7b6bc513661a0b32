"""The sources that a site file names."""

from datetime import datetime

from edge_agent.feeds.feed import Delivery, Source
from edge_agent.feeds.mailbox import Mailbox, read_prices, read_weather
from edge_agent.feeds.markets import fetch_prices, wait_for_news_s
from edge_agent.feeds.open_meteo import coming_weather
from edge_agent.feeds.weather_check import checked_weather
from edge_agent.feeds.weather_file import WeatherFile
from edge_agent.site.file import Site
from edge_agent.tariff.spot import SPOT

# Weather models run every few hours, and each new forecast is written to the SD card.
_WEATHER_WAIT_S = 2 * 3600.0
_OPEN_METEO_LICENCE = "CC BY 4.0, weather data by Open-Meteo.com (https://open-meteo.com/)"


def weather_source(site: Site) -> tuple[Source, Mailbox | None] | None:
    weather, home = site.weather, site.home
    settings = f"{weather.model_dump_json()} {home.latitude} {home.longitude}"
    if weather.file:
        return Source("file", settings, WeatherFile(weather.file).fetch), None
    if weather.source is None:
        return None
    if weather.source != "open-meteo":
        mailbox = Mailbox(read_weather)
        return Source(weather.source, settings, mailbox.fetch), mailbox

    def fetch(now: datetime) -> Delivery:
        columns = coming_weather(weather, home.latitude, home.longitude)
        return Delivery(checked_weather(columns, "Open-Meteo"), now, _OPEN_METEO_LICENCE)

    return Source(weather.source, settings, fetch, lambda *_: _WEATHER_WAIT_S), None


def price_source(site: Site) -> tuple[Source, Mailbox | None] | None:
    if (spot := site.tariff.spot) is None:
        return None
    settings = f"{spot.source} {spot.zone} {spot.url}"
    if spot.source in ("mqtt", "pool"):
        mailbox = Mailbox(read_prices)
        return Source(spot.source, settings, mailbox.fetch), mailbox

    def fetch(now: datetime) -> Delivery:
        prices, licence = fetch_prices(spot, now)
        return Delivery({SPOT: prices}, now, licence)

    return Source(spot.source, settings, fetch, wait_for_news_s), None
