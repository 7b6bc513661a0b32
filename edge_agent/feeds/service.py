"""Runs each feed on a thread of its own, so that a slow service holds up nothing else."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from edge_agent.feeds.feed import Delivery, Feed
from edge_agent.feeds.sources import price_source, weather_source
from edge_agent.site.file import Site
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 20.0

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
