"""The routes of the pool's page, and the overview as its script reads it."""

import logging
import os
from datetime import datetime
from pathlib import Path

from flex_protocol.slots import SLOT
from flex_support.web.app import App
from flex_support.web.server import WebServer
from flex_support.web.settings import WebSettings
from pool_broker.records.overview import Overview, RequestOverview
from pool_broker.serving.mqtt import PoolService
from pool_broker.web import monitoring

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


def state(overview: Overview) -> dict[str, object]:
    return {
        "now": overview.now,
        "counts": overview.counts,
        "total": overview.total.model_dump(mode="json"),
        "requests": [_request(each, overview.now) for each in overview.requests],
        "requests_kept": overview.requests_kept,
    }


def _request(shown: RequestOverview, now: datetime) -> dict[str, object]:
    request, answer = shown.request, shown.answer
    return {
        "id": request.request_id,
        "status": _status(shown, now),
        "policy": request.policy,
        "reason": answer and answer.reason,
        "homes": answer and answer.homes,
        "cost": answer and answer.cost,
        "hold_probability": answer and answer.hold_probability,
        "slots": [_slot(shown, index) for index in range(len(request.power_kw))],
    }


def _status(shown: RequestOverview, now: datetime) -> str:
    if shown.answer is None:
        return "undecided"
    if shown.answer.status != "accepted" or now < shown.request.start:
        return shown.answer.status
    return "running" if now < shown.request.start + len(shown.promised_kw) * SLOT else "ended"


def _slot(shown: RequestOverview, index: int) -> dict[str, object]:
    start = shown.request.start + index * SLOT
    slot: dict[str, object] = {"start": start, "requested_kw": shown.request.power_kw[index]}
    if shown.promised_kw:
        slot["promised_kw"] = shown.promised_kw[index]
    if delivery := shown.deliveries.get(start):
        slot |= {"delivered_kw": delivery.delivered_kw, "homes_missing": delivery.homes_missing}
    elif (live := shown.live) and live.start == start:
        slot |= {"expected_kw": live.expected_kw, "homes_missing": live.homes_missing}
    return slot
