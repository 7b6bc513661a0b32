"""The planning thread's work, most urgent first: chores, plan, setpoints, offer, probes."""

import logging
import math
import queue
import threading
from collections.abc import Callable
from functools import partial

from edge_agent.agent.clock_watch import ClockWatch
from edge_agent.agent.planning_cycle import OfferInterruptedError, PlanningCycle
from edge_agent.planning.problem import PlanningError
from edge_agent.pool.inbox import Inbox
from edge_agent.scheduling.situation import Situation
from edge_agent.storage.store import StorageError
from edge_agent.texts.text import Text
from flex_protocol.home import Setpoint
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_TAKEOVER_PLAN_S = 3.0
# A stream of setpoints must not keep the offer from ever being renewed.
_MAX_INTERRUPTIONS = 5


class WorkQueue:
    """Any thread may add to it. One calls `work`."""

    def __init__(self, planning: PlanningCycle, clock: Clock, clock_watch: ClockWatch) -> None:
        self._planning = planning
        self._clock = clock
        self._clock_watch = clock_watch
        self.inbox = Inbox(clock)
        self.has_work = threading.Event()
        self.has_seen_home = False
        self.situation: Situation | None = None
        """None while the date is in doubt."""
        self.plan_failure: str | None = None
        self._chores: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._plan_due = self._offer_due = False
        self._interruptions = 0
        self._step_began_s = math.inf

    @property
    def busy_for_s(self) -> float:
        return max(self._clock.monotonic() - self._step_began_s, 0.0)

    def request_plan(self) -> None:
        self._plan_due = True
        self.has_work.set()

    def defer(self, chore: Callable[[], object]) -> None:
        """Have the next `work` do this."""
        self._chores.put(chore)
        self.has_work.set()

    def work(self) -> None:
        """Do all that is due. One failing step does not stop the others."""
        self.has_work.clear()
        inbox = self.inbox
        while True:
            while not self._chores.empty():
                self.attempt("housekeeping", self._chores.get())
            if inbox.setpoints and inbox.setpoints[0].takeover:
                # It is judged from the energy metered until now.
                self._plan_due = True
                self._plan_if_due(_TAKEOVER_PLAN_S)
            # A setpoint's baseline must come from a plan that knows the one before.
            self._plan_if_due()
            if inbox.setpoints:
                self.attempt("answering the pool", partial(self._answer, inbox.setpoints.popleft()))
            elif self._offer_due:
                self._offer_due = False
                self.attempt("the offer", self._offer)
            elif inbox.probes:
                bid = partial(self._planning.bid, inbox.probes.popleft(), self._clock.now())
                self.attempt("a bid", bid)
            else:
                break
        self.attempt("the reports", self._report)

    def attempt(self, what: str, step: Callable[[], object]) -> None:
        self._step_began_s = self._clock.monotonic()
        try:
            step()
        except (PlanningError, StorageError, OSError) as error:
            log.error("%s failed: %s", what, error)
        except Exception:
            log.exception("%s failed", what)
        finally:
            self._step_began_s = math.inf

    def _answer(self, setpoint: Setpoint) -> None:
        if self.situation is None:
            self._planning.forget_plan()
        if self._planning.answer(setpoint, self._clock.now()):
            self._plan_due = True

    def _offer(self) -> None:
        # The pool ignores an offer that is dated before the last, even a withdrawal.
        if now := self._clock_watch.best_guess():
            try:
                self._planning.offer(now, self._yield_to_setpoints)
                self._interruptions = 0
            except OfferInterruptedError:
                self._offer_due = True
                self._interruptions += 1

    def _yield_to_setpoints(self) -> None:
        if self.inbox.setpoints and self._interruptions < _MAX_INTERRUPTIONS:
            raise OfferInterruptedError

    def _report(self) -> None:
        inbox, planning = self.inbox, self._planning
        while inbox.receipts:
            planning.member.confirm(inbox.receipts.popleft())
        if inbox.has_reconnected:
            inbox.has_reconnected = False
            planning.promises.reports.hurry()
        # A slot that waits among the chores with its meter value must not pass for unmetered.
        if (situation := self.situation) and self._chores.empty():
            planning.send_reports(situation.now)

    def _plan_if_due(self, time_limit_s: float = math.inf) -> None:
        if not self._plan_due or not self.has_seen_home:
            return
        self._plan_due, self._offer_due = False, True
        if situation := self.situation:
            self.attempt("planning", partial(self._planning.plan, situation, time_limit_s))
            failed = self._planning.planned_for is not situation
            self.plan_failure = Text("agent.plan_failed") if failed else None
        else:
            self._planning.forget_plan()
