"""Runs the agent in real time."""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from edge_agent.agent.agent import Agent
from edge_agent.agent.clock_watch import EARLIEST_LIVE, ClockWatch, kernel_is_synchronised
from edge_agent.devices.joined import open_plant
from edge_agent.devices.modbus.waiting import Flag
from edge_agent.devices.readings import Plant
from edge_agent.feeds.cache import store
from edge_agent.feeds.feed import Delivery
from edge_agent.feeds.service import Feeds
from edge_agent.home_assistant.bridge import Bridge
from edge_agent.home_assistant.home_broker import Handler, HomeBrokerLink
from edge_agent.operator.orders import TOPIC as OPERATOR_TOPIC
from edge_agent.pool.consent import TOPIC as POOL_TOPIC
from edge_agent.pool.consent import Choice
from edge_agent.pool.link import PoolLink
from edge_agent.service.jobs import Jobs
from edge_agent.service.local_socket import Handler as RequestHandler
from edge_agent.service.local_socket import LocalServer
from edge_agent.service.memory import give_back
from edge_agent.service.records import record_requests
from edge_agent.site.file import Site
from edge_agent.status.report import report_status
from edge_agent.web import serve
from flex_protocol.codec import decode
from flex_protocol.fields import Message
from flex_support.clock import Clock, SystemClock
from flex_support.documents import validate
from flex_support.service_manager import notify

log = logging.getLogger(__name__)

_FIRST_READING_WAIT_S = 3.0
# A thread cannot be killed, so only a new process gets rid of a hung solver.
_RESTART_AFTER_HANG_S = 600.0
_SERVICES_EXIT_WAIT_S = 20.0

_Observer = Callable[[], object]
"""Runs after each control cycle, and must not block."""


def run_until(stop: threading.Event, site: Site, site_path: Path) -> bool:
    """However this ends, the devices are handed back first. False if a thread has hung."""
    clock = SystemClock()
    with closing(open_plant(site, clock)) as plant:
        services = ExitStack()
        try:
            agent, observers = _start(services, site, site_path, plant, clock)
            log.info("home %s: running", site.home.id)
            await_first_reading(plant, clock, stop)
            notify("READY")
            was_stopped = _control(agent, observers, clock, site.control.cycle_s, stop)
        finally:
            notify("STOPPING")
            plant.release()
            log.info("home %s: stopped", site.home.id)
            has_closed = _close_in_time(services)
    return was_stopped and has_closed


def _start(
    services: ExitStack, site: Site, site_path: Path, plant: Plant, clock: Clock
) -> tuple[Agent, list[_Observer]]:
    link = PoolLink(site.pool, site.home.id, site.feeds_from("pool")) if site.pool else None
    clock_watch = ClockWatch(clock, EARLIEST_LIVE, kernel_is_synchronised)
    agent = Agent(site, plant, clock, link, clock_watch)
    retired = threading.Event()
    worker = threading.Thread(target=_work, args=(agent, retired), name="planning", daemon=True)
    worker.start()
    services.callback(_retire, worker, agent, retired)
    jobs = Jobs(site, site_path, agent)
    jobs.start()
    services.callback(jobs.stop)
    feeds = Feeds(site, clock)
    services.enter_context(closing(feeds)).start(
        partial(store_delivery, agent, clock), lambda: agent.clock_watch.trouble is None
    )
    observers = _link_home(services, site, agent, feeds, clock)
    if link:
        services.enter_context(closing(link)).start(agent.receive, feeds.handlers["pool"])

    def take_wish(wish_type: type[Message], request: Mapping[str, object]) -> Mapping[str, object]:
        agent.wish(validate(request.get("wish"), wish_type, "wish"))
        return {}

    def take_choice(request: Mapping[str, object]) -> Mapping[str, object]:
        agent.choose(validate(request.get("choice"), Choice, "choice"))
        view = agent.view()
        return {"opt_out": view.opt_out, "reserve_pct": view.reserve_pct}

    requests: dict[str, RequestHandler] = {
        "status": lambda _: report_status(site, agent.view(), link, feeds),
        **{kind: partial(take_wish, wish_type) for kind, wish_type in agent.wish_types.items()},
        "pool": take_choice,
        **record_requests(agent),
    }
    services.callback(LocalServer(site.home.state_dir, requests).close)
    if page := serve(site, agent, clock, link=link, feeds=feeds):
        services.callback(page.close)
    # The first thing after the release, since a hung planning thread never closes the agent.
    services.callback(agent.recorder.save_faults)
    return agent, observers


def store_delivery(agent: Agent, clock: Clock, delivery: Delivery) -> None:
    """Deferred to the planning thread, to which the history belongs."""

    def chore() -> None:
        if store(agent.history, delivery.series, clock.now()):
            agent.request_plan()

    agent.defer(chore)


def _link_home(
    services: ExitStack, site: Site, agent: Agent, feeds: Feeds, clock: Clock
) -> list[_Observer]:
    if site.mqtt is None or agent.operator_orders is None:
        return []

    def take_wish(wish_type: type[Message], payload: bytes) -> None:
        agent.wish(decode(payload, wish_type))

    handlers: dict[str, Handler] = {
        OPERATOR_TOPIC: agent.operator_orders.receive,
        **{f"{name}/set": handler for name, handler in feeds.handlers["mqtt"].items()},
    }
    commands: dict[str, Handler] = {
        **{f"{kind}/set": partial(take_wish, each) for kind, each in agent.wish_types.items()},
        POOL_TOPIC: lambda payload: agent.choose(decode(payload, Choice)),
    }
    if not site.mqtt.home_assistant:
        link = HomeBrokerLink(site.mqtt, site.home.id, handlers, commands)
        services.enter_context(closing(link)).start()
        return []
    bridge = Bridge(site, site.mqtt, agent, clock, handlers, commands)
    services.enter_context(closing(bridge)).start()
    return [bridge.after_cycle]


def await_first_reading(plant: Plant, clock: Clock, stop: Flag) -> None:
    deadline_s = clock.monotonic() + _FIRST_READING_WAIT_S
    while not stop.wait(0.2) and plant.snapshot().grid is None and clock.monotonic() < deadline_s:
        pass


def _control(
    agent: Agent, observers: list[_Observer], clock: Clock, cycle_s: float, stop: threading.Event
) -> bool:
    """True when told to stop, False when giving up."""
    due_s = clock.monotonic()
    while not stop.wait(max(0.0, due_s - clock.monotonic())):
        agent.cycle()
        with agent.recorder.noting_crash():
            for observe in observers:
                observe()
        notify("WATCHDOG")
        if agent.busy_for_s > _RESTART_AFTER_HANG_S:
            log.error("planning has hung for %.0f s: exiting to be restarted", agent.busy_for_s)
            return False
        due_s = max(due_s + cycle_s, clock.monotonic())
    return True


def _work(agent: Agent, retired: threading.Event) -> None:
    while not retired.is_set():
        agent.has_work.wait()
        if not retired.is_set():
            agent.work()
            give_back()


def _retire(worker: threading.Thread, agent: Agent, retired: threading.Event) -> None:
    retired.set()
    # Repeated, since a `work` that is just beginning clears the event.
    while worker.is_alive():
        agent.has_work.set()
        worker.join(0.1)
    agent.close()


def _close_in_time(services: ExitStack) -> bool:
    """The solver, a dying disk or a name look-up may each block for ever."""
    closer = threading.Thread(target=services.close, name="shutdown", daemon=True)
    closer.start()
    closer.join(_SERVICES_EXIT_WAIT_S)
    if closer.is_alive():
        log.error("not all work ended within %.0f s: leaving it behind", _SERVICES_EXIT_WAIT_S)
    return not closer.is_alive()
