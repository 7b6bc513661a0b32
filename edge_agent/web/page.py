"""The routes. They show the agent's view and pass wishes on, so the control cycle never waits."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from edge_agent.agent.agent import Agent
from edge_agent.feeds.service import Feeds
from edge_agent.pool.consent import Choice
from edge_agent.pool.link import PoolLink
from edge_agent.site.file import Site
from edge_agent.status.report import faults, report_status
from edge_agent.status.savings import recent_savings
from edge_agent.texts.text import best_language, catalogue, worded
from edge_agent.web.charts import Outlook, chart_series
from edge_agent.web.metrics import gauges
from flex_protocol.fields import Message
from flex_support.clock import Clock
from flex_support.documents import validate
from flex_support.web.settings import WebSettings

log = logging.getLogger(__name__)

_FOLLOW_EVERY_S = 5.0
_STATIC = Path(__file__).with_name("static")


class Page:
    """Listens at once, until `close`. Raises OSError if the address cannot be had."""

    def __init__(
        self, site: Site, agent: Agent, link: PoolLink | None, feeds: Feeds, settings: WebSettings
    ) -> None:
        # Only here, so that an agent without its page does not load the libraries.
        from flex_support.web.app import App, accepted_languages
        from flex_support.web.server import WebServer

        self._site, self._agent, self._link, self._feeds = site, agent, link, feeds
        self._savings: tuple[object, dict[str, Any]] | None = None
        self.outlook = Outlook()
        app = App(_STATIC, lambda reply: worded(reply, best_language(accepted_languages())))
        app.get("/api/texts", lambda: catalogue(best_language(accepted_languages())))
        app.get("/api/state", self._state)
        app.get("/api/charts", self._charts)
        for kind, wish_type in agent.wish_types.items():
            app.post(f"/api/{kind}", partial(self._wish, wish_type))
        app.post("/api/pool", self._choose)
        app.health(self._health)
        app.metrics(lambda: gauges(self._state()))
        self._server = WebServer(app, settings)
        self.url = self._server.url
        self._closed = threading.Event()
        threading.Thread(target=self._follow, name="outlook", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._server.close()

    def _follow(self) -> None:
        """Also with nobody looking, or the past hours would have no forecast to compare with."""
        while not self._closed.wait(_FOLLOW_EVERY_S):
            self.outlook.follow_forecast(self._agent.view())

    def _state(self) -> dict[str, Any]:
        site, view = self._site, self._agent.view()
        situation, status = view.situation, report_status(site, view, self._link, self._feeds)
        age_s = max((view.now - situation.now).total_seconds(), 0.0) if situation else None
        if pool := status["pool"]:
            del pool["broker"]
        wallboxes = [
            {"name": box.name, "departure": f"{box.departure:%H:%M}", "energy_kwh": box.energy_kwh}
            for box in site.wallboxes
        ]
        return status | {
            "timezone": site.home.timezone.key,
            "cycle_age_s": age_s,
            "faults": faults(age_s, status["flows"]),
            "equipment": {
                "pv": bool(site.inverters),
                "battery": site.battery is not None,
                "wallboxes": wallboxes,
            },
        }

    def _charts(self) -> dict[str, Any]:
        view, history = self._agent.view(), self._agent.history
        self.outlook.follow_forecast(view)
        newest = history.newest("grid_kw")
        # Without a meter nothing new is recorded, but "today" must still move on.
        key = newest, view.now.astimezone(self._site.home.timezone).date()
        if self._savings is None or self._savings[0] != key:
            periods = recent_savings(self._site, history, view.now)
            self._savings = key, {name: each and asdict(each) for name, each in periods.items()}
        return chart_series(view, history, self.outlook) | {"savings": self._savings[1]}

    def _health(self) -> tuple[bool, Mapping[str, object]]:
        state = self._state()
        return not state["faults"], {"faults": state["faults"], "trouble": state["trouble"]}

    def _wish(self, wish_type: type[Message], content: dict[str, object]) -> object:
        self._agent.wish(validate(content, wish_type, "wish"))
        return {}

    def _choose(self, content: dict[str, object]) -> object:
        self._agent.choose(validate(content, Choice, "choice"))
        return {}


def serve(
    site: Site,
    agent: Agent,
    clock: Clock,
    *,
    link: PoolLink | None = None,
    feeds: Feeds | None = None,
    settings: WebSettings | None = None,
) -> Page | None:
    """None if the page is switched off or cannot listen. `settings` replaces the site's `[web]`."""
    if settings is None and not site.web.enabled:
        return None
    settings = settings or site.web
    try:
        page = Page(site, agent, link, feeds or Feeds(site, clock), settings)
    except OSError as error:
        log.error(
            "no page on %s port %d: %s; change host or port under [web]",
            settings.host,
            settings.port,
            error.strerror,
        )
        return None
    log.info("the page is at %s", page.url)
    return page
