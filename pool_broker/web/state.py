"""The overview as the page's script reads it."""

from datetime import datetime

from flex_protocol.slots import SLOT
from pool_broker.records.overview import Overview, RequestOverview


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
