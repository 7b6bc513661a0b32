"""What /health and /metrics say. No label names a home or a request, so the series stay few."""

from collections.abc import Iterator

from flex_protocol.aggregator import Firm, Total
from flex_protocol.slots import slot_start
from flex_support.web.metrics import Metric
from pool_broker.serving.mqtt import PoolService

_STALLED_AFTER_S = 30.0
# A counter that is absent until its first refusal would hide that refusal from `increase()`.
_CAUSES = "failed", "flooding", "inbox_full", "malformed", "oversized", "retained", "unknown_topic"
_COUNTS = {
    "homes": "Homes online with a valid offer.",
    "homes_offline": "Homes known to be offline.",
    "homes_awaited": "Homes that have not answered a setpoint.",
    "takeovers_running": "Requests for which other homes are being asked to step in.",
    "changes_unsaved": "Changes that could not be stored.",
}


def problems(service: PoolService) -> list[str]:
    checks = {
        "The MQTT broker is not connected; check that it runs, and the login.": (
            not service.connected
        ),
        "The pool has stalled; see its log.": service.overview_age_s > _STALLED_AFTER_S,
        "The state cannot be stored, so nothing is sold; check the disk.": (
            service.overview.counts["changes_unsaved"] > 0
        ),
    }
    return [problem for problem, applies in checks.items() if applies]


def health(service: PoolService) -> tuple[bool, dict[str, object]]:
    found = problems(service)
    return not found, {"problems": found}


def metrics(service: PoolService) -> Iterator[Metric]:
    overview, traffic = service.overview, service.traffic
    yield Metric("flex_pool_healthy", "1 while /health finds no problem.", not problems(service))
    yield Metric("flex_pool_mqtt_connected", "1 while connected to MQTT.", service.connected)
    for name, meaning in _COUNTS.items():
        yield Metric(f"flex_pool_{name}", meaning, overview.counts[name])
    statuses = ("undecided", "coming", "running")
    requests = [({"status": each}, overview.counts[f"requests_{each}"]) for each in statuses]
    yield Metric("flex_pool_requests", "Open requests.", requests)
    yield Metric("flex_pool_flexibility_kw", "Unsold in the next slot.", _next(overview.total))
    singles = [firm for firm in overview.total.firm if firm.slots == 1]
    firm_kw = [kw for firm in singles for kw in _next(firm, probability=f"{firm.probability:g}")]
    yield Metric("flex_pool_firm_kw", "As much of that as holds with this probability.", firm_kw)
    running = [live for live in overview.live if live.start == slot_start(overview.now)]
    promised_kw = sum(live.promised_kw for live in running)
    expected_kw = sum(live.expected_kw for live in running)
    yield Metric("flex_pool_promised_kw", "Promised for the running slot.", promised_kw)
    yield Metric("flex_pool_expected_kw", "Expected for it, from the meters.", expected_kw)
    yield Metric("flex_pool_messages_waiting", "Messages queued, in and out.", traffic.waiting)
    yield Metric("flex_pool_messages_received_total", "Messages in.", traffic.received, "counter")
    refused = dict.fromkeys(_CAUSES, 0) | traffic.refused
    by_cause = [({"cause": cause}, count) for cause, count in refused.items()]
    yield Metric("flex_pool_messages_refused_total", "Messages refused.", by_cause, "counter")


def _next(band: Total | Firm, **labels: str) -> list[tuple[dict[str, str], float]]:
    bounds_kw = {"up": band.flex_max_kw, "down": band.flex_min_kw}
    return [({"direction": way, **labels}, kw[0] if kw else 0.0) for way, kw in bounds_kw.items()]
