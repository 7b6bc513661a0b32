"""Runs the site file's feeds, each on its own thread so that a slow one holds up nothing else."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from edge_agent.feeds.feed import Delivery, Feed, Source
from edge_agent.feeds.mailbox import Mailbox, read_prices, read_weather
from edge_agent.feeds.markets import fetch_prices, wait_for_news_s
from edge_agent.feeds.open_meteo import coming_weather
from edge_agent.feeds.weather_check import checked_weather
from edge_agent.feeds.weather_file import WeatherFile
from edge_agent.site.file import Site
from edge_agent.tariff.spot import SPOT
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 20.0
# Weather models run every few hours, and each new forecast is written to the SD card.
_WEATHER_WAIT_S = 2 * 3600.0
_OPEN_METEO_LICENCE = "CC BY 4.0, weather data by Open-Meteo.com (https://open-meteo.com/)"

_Deliver = Callable[[Delivery], None]


class Feeds:
    def __init__(self, site: Site, clock: Clock) -> None:
        self._clock = clock
        self._feeds: list[Feed] = []
        self._is_closed = False
        self.handlers: dict[str, dict[str, Callable[[bytes], object]]] = {"mqtt": {}, "pool": {}}
        """By broker, then by the feed's name."""
        for name, named in (("weather", weather_source(site)), ("prices", price_source(site))):
            if named:
                source, mailbox = named
                feed = Feed(name, source, site.home)
                self._feeds.append(feed)
                if mailbox:
                    mailbox.on_mail = feed.wake.set
                    self.handlers[source.name][name] = mailbox.receive

    def start(self, deliver: _Deliver, knows_date: Callable[[], bool]) -> None:
        """Both are called on the feeds' threads."""
        for feed in self._feeds:
            run = partial(self._run, feed, deliver, knows_date)
            threading.Thread(target=run, name=feed.name, daemon=True).start()

    def close(self) -> None:
        """Does not wait for a call in progress, whose result is dropped."""
        self._is_closed = True
        for feed in self._feeds:
            feed.wake.set()

    def poll(self, deliver: _Deliver) -> None:
        """What the threads do, once, for a simulation."""
        for feed in self._feeds:
            self._poll(feed, deliver)

    def status(self) -> dict[str, Any]:
        return {feed.name: feed.status(self._clock.now()) for feed in self._feeds}

    def _run(self, feed: Feed, deliver: _Deliver, knows_date: Callable[[], bool]) -> None:
        while not self._is_closed:
            try:
                # Without it, neither the days to ask for nor the slots that are past are known.
                if knows_date():
                    self._poll(feed, deliver)
            except Exception:
                log.exception("%s: the update failed", feed.name)
            feed.wake.wait(_LOOK_EVERY_S)
            feed.wake.clear()

    def _poll(self, feed: Feed, deliver: _Deliver) -> None:
        if delivery := feed.poll(self._clock.now()):
            deliver(delivery)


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
