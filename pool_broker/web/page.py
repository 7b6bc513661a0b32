"""The routes of the pool's page."""

import logging
import os
from pathlib import Path

from flex_support.web.app import App
from flex_support.web.server import WebServer
from flex_support.web.settings import WebSettings
from pool_broker.serving.mqtt import PoolService
from pool_broker.web import monitoring
from pool_broker.web.state import state

log = logging.getLogger(__name__)


def serve(
    service: PoolService, pool_id: str, settings: WebSettings, time_zone: str | None = None
) -> WebServer | None:
    """None if the address cannot be had: the pool's promises matter more than its page.

    Without `time_zone`, times are shown in the browser's.
    """
    names = {"id": pool_id, "time_zone": time_zone}
    app = App(Path(__file__).with_name("static"))
    app.get(
        "/api/state",
        lambda: {**names, "problems": monitoring.problems(service), **state(service.overview)},
    )
    app.health(lambda: monitoring.health(service))
    app.metrics(lambda: monitoring.metrics(service))
    try:
        server = WebServer(app, settings)
    except OSError as error:
        log.error(
            "no page at %s port %d: %s; choose another --web-host or --web-port",
            settings.host,
            settings.port,
            os.strerror(error.errno) if error.errno else error,
        )
        return None
    log.info("the pool's page is at %s", server.url)
    return server
