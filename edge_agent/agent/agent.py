"""One home's agent, without threads or sockets of its own.

Live, one thread calls `cycle` and another `work`. A simulation calls them in turn.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_agent.agent.clock_watch import ClockWatch
from edge_agent.agent.control_cycle import ControlCycle, Orders
from edge_agent.agent.planning_cycle import PlanningCycle
from edge_agent.agent.view import AgentView, LoadView
from edge_agent.agent.work_queue import WorkQueue
from edge_agent.devices.readings import Commands, Plant
from edge_agent.operator.orders import OrderStore
from edge_agent.operator.record import LimitRecorder, append_span
from edge_agent.pool.consent import Choice
from edge_agent.pool.inbox import Incoming
from edge_agent.pool.link import Outbox
from edge_agent.pool.offers import empty_offer
from edge_agent.pool.progress import ProgressWatch
from edge_agent.recorder.format import Trigger
from edge_agent.recorder.recorder import FlightRecorder
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from edge_agent.texts.text import Text
from flex_protocol.fields import Message
from flex_protocol.home import Bid, Probe
from flex_protocol.slots import SLOT
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_REPORTS_EVERY_S = 30.0
# A flickering device must not keep the solver running.
_MIN_REPLAN_GAP_S = 5.0
# Far beyond the solver's own time limits.
_HUNG_AFTER_S = 180.0
# By then a promise that was running when the clock last stepped is over, whatever the date.
_STEADY_BEFORE_PRUNING_S = 25 * 3600.0


class Agent:
    def __init__(
        self,
        site: Site,
        plant: Plant,
        clock: Clock,
        outbox: Outbox | None,
        clock_watch: ClockWatch | None = None,
    ) -> None:
        self._site = site
        self._state_dir = state_dir = site.home.state_dir
        self._clock = clock
        self._outbox = outbox
        self._cycle = ControlCycle(site, plant, clock)
        self.loads = self._cycle.loads
        self.wish_types = {load.kind: load.wish_type for load in self.loads if load.wish_type}
        self._limit_recorder = LimitRecorder()
        self.operator_orders = OrderStore(state_dir, self._cycle.limits) if site.mqtt else None
        self.planning = PlanningCycle(site, outbox)
        self.history = self.planning.history
        self.clock_watch = clock_watch or ClockWatch(clock)
        self.clock_watch.expect_after(self.history.newest("grid_kw"))
        self.on_clock_step: Callable[[], object] = lambda: None
        self.situation: Situation | None = None
        self._work_queue = WorkQueue(self.planning, clock, self.clock_watch)
        self.has_work, self.work = self._work_queue.has_work, self._work_queue.work
        self.request_plan, self.defer = self._work_queue.request_plan, self._work_queue.defer
        self.recorder = FlightRecorder(site, self._cycle.controller, clock, self.defer)
        self._cycle.on_cycle = self.recorder.add
        self._progress = ProgressWatch(site)
        self.plan_every = SLOT
        """Only a long replay plans less often."""
        self._planned_outline: object = None
        self._plan_asked_at_s = self._woken_at_s = -math.inf
        self._is_hung = self._plan_has_failed = False

    @property
    def commands(self) -> Commands:
        return self._cycle.commands

    @property
    def busy_for_s(self) -> float:
        """How long `work` has been in its present step."""
        return self._work_queue.busy_for_s

    @property
    def trouble(self) -> dict[str, str]:
        hang = Text("agent.hung", seconds=self.busy_for_s)
        troubles = {
            "clock": self.clock_watch.trouble,
            "history": self.history.trouble,
            "commitments": self.planning.promises.trouble,
            "planning": hang if self._is_hung else self._work_queue.plan_failure,
            "recorder": self.recorder.trouble,
        }
        return {part: text for part, text in troubles.items() if text}

    def cycle(self) -> None:
        with self.recorder.noting_crash():
            self._run_cycle()

    def save_record(self) -> Path:
        """Saves the flight record now. For any thread that may wait; raises InputError."""
        return self.recorder.save()

    def _run_cycle(self) -> None:
        self._watch_clock()
        self._watch_work()
        is_dated = self.clock_watch.trouble is None
        orders = self.planning.orders if is_dated else Orders()
        if self._is_hung:
            orders = replace(orders, schedule=None)
        self.situation, finished = self._cycle.run(orders, is_dated)
        now, limits = self.situation.now, self.situation.limits
        if finished is not None and is_dated:
            self.defer(partial(self.planning.close_slot, finished))
        self._work_queue.situation = self.situation if is_dated else None
        self._work_queue.has_seen_home = True
        self._tell_pool(self.situation, orders)
        if span := self._limit_recorder.add(now, limits, self.situation.snapshot):
            self.defer(partial(append_span, self._state_dir, span))
        period = now.timestamp() // self.plan_every.total_seconds()
        outline = (period, self.situation.outline) if is_dated else None
        now_s = self._clock.monotonic()
        if outline != self._planned_outline and now_s >= self._plan_asked_at_s + _MIN_REPLAN_GAP_S:
            self._planned_outline, self._plan_asked_at_s = outline, now_s
            self.request_plan()
            self.defer(self._save_loads)

    def view(self) -> AgentView:
        """For any thread. It takes no lock that is held over a wait, so it outlasts a stall."""
        situation, planning = self.situation, self.planning
        readings = situation.snapshot.loads if situation else {}
        loads, load_status = {}, dict[str, object]()
        for load in self.loads:
            load_status.update(load.status())
            for name in (actuator.name for actuator in load.actuators):
                power_kw = reading.power_kw if (reading := readings.get(name)) else None
                loads[name] = LoadView(load.kind, power_kw, load.facts(name))
        return AgentView(
            now=self._clock.now(),
            situation=situation,
            commands=self.commands,
            devices=self._cycle.health(),
            loads=loads,
            load_status=load_status,
            planned=planning.planned,
            schedule=planning.orders.schedule,
            offer=planning.last_offer if planning.member.inputs else None,
            ledger=planning.promises.ledger,
            opt_out=planning.consent.opt_out,
            reserve_pct=planning.consent.reserve_pct,
            trouble=self.trouble,
        )

    def wish(self, wish: Message) -> None:
        """For any thread. Raises InputError for a wish that does not fit this home."""
        next(load for load in self.loads if type(wish) is load.wish_type).wish(wish)

    def choose(self, choice: Choice) -> None:
        """Opt out of the pool or in, or keep a reserve. For any thread; raises InputError."""
        self.planning.consent.choose(choice)
        self.request_plan()

    def receive(self, message: Incoming) -> None:
        if self._work_queue.inbox.put(message):
            self.has_work.set()
        elif isinstance(message, Probe) and self._outbox:
            self._outbox.send(Bid(probe_id=message.probe_id, options=()))

    def prune(self) -> None:
        """For the thread that calls `work`."""
        if self.clock_watch.trouble is None:
            self.history.prune()
            if self.clock_watch.steady_for_s >= _STEADY_BEFORE_PRUNING_S:
                self.planning.promises.prune(self._clock.now())

    def close(self) -> None:
        attempt = self._work_queue.attempt
        if span := self._limit_recorder.close():
            attempt("the record of limits", partial(append_span, self._state_dir, span))
        attempt("the flight record", self.recorder.save_faults)
        self._save_loads()
        self.planning.close()

    def _save_loads(self) -> None:
        if situation := self._work_queue.situation:
            for load in self.loads:
                save = partial(load.save, situation.now, self.history)
                self._work_queue.attempt(f"saving the {load.kind}'s state", save)

    def _watch_clock(self) -> None:
        if step_s := self.clock_watch.check():
            self._cycle.clock_stepped(step_s)
            self._work_queue.situation = None
            # Unequal to any outline, so that the next one asks for a plan.
            self._planned_outline, self._plan_asked_at_s = object(), -math.inf
            self.defer(self.on_clock_step)

    def _watch_work(self) -> None:
        was_hung, self._is_hung = self._is_hung, self.busy_for_s > _HUNG_AFTER_S
        if self._is_hung and not was_hung:
            log.error("planning has hung: control goes on without a plan, and nothing is offered")
            self.recorder.note(Trigger.PLANNING, self.trouble["planning"], "hung")
            if self._outbox and (now := self.clock_watch.best_guess()):
                self._outbox.send(empty_offer(now))
        elif was_hung and not self._is_hung:
            log.info("planning goes on")
            self.request_plan()
        if (failure := self._work_queue.plan_failure) and not self._plan_has_failed:
            self.recorder.note(Trigger.PLANNING, failure)
        self._plan_has_failed = failure is not None

    def _tell_pool(self, situation: Situation, orders: Orders) -> None:
        now_s = self._clock.monotonic()
        if self._outbox is None or not orders.ledger.promises:
            return
        for progress in self._progress.update(situation, orders.ledger, now_s):
            self._outbox.send(progress)
        if now_s >= self._woken_at_s + _REPORTS_EVERY_S:
            # Every `work` ends with the reports that are due again.
            self._woken_at_s = now_s
            self.has_work.set()
