"""The home's dealings with its pool, without a socket or a clock."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Plan, Problem
from edge_agent.pool.forecast_risk import Margins
from edge_agent.pool.ledger_store import LedgerStore
from edge_agent.pool.offer_inputs import OfferInputs
from edge_agent.pool.offers import empty_offer, make_offer
from edge_agent.pool.probes import Bidder
from edge_agent.pool.setpoints import consider
from edge_agent.scheduling.schedule import Schedule
from edge_agent.storage.store import StorageError
from edge_agent.timeseries.series import Vector
from flex_protocol.home import Bid, Commitment, Offer, Probe, Receipt, Report, Setpoint
from flex_protocol.slots import SLOT, slot_start

log = logging.getLogger(__name__)

_WARM_WINDOWS = 2
# By then the meter's own figure has long come, if there is one.
_UNMETERED_AFTER = timedelta(minutes=1)


class PoolMember:
    """Used by one thread. Its owner gives it new inputs whenever the ledger's targets change."""

    def __init__(self, promises: LedgerStore) -> None:
        self.promises = promises
        self._inputs: OfferInputs | None = None
        self._bidders: dict[object, Bidder | None] = {}

    @staticmethod
    def for_problem(
        problem: Problem, start: datetime, path: Path | None = None, plan: Plan | None = None
    ) -> "IdealMember":
        """A home with a perfect forecast. Its ledger is in memory, or in the file at `path`."""
        return IdealMember(problem, start, LedgerStore(path), plan)

    @property
    def inputs(self) -> OfferInputs | None:
        return self._inputs

    def rest_on(self, inputs: OfferInputs | None) -> None:
        """With None, the home keeps its promises and takes on nothing new."""
        self._inputs, self._bidders = inputs, {}

    def offer(self, now: datetime, pause: Callable[[], None] = lambda: None) -> Offer:
        """`pause` is called between the steps, and may raise to give up."""
        inputs = self.inputs
        return empty_offer(now) if inputs is None else make_offer(inputs, now, pause)

    def bid(self, probe: Probe, now: datetime) -> Bid:
        declined = Bid(probe_id=probe.probe_id, options=())
        is_sound = all(len(prices) == len(probe.up_to_kw) for prices in probe.prices)
        if now > probe.expires_at or not is_sound or (inputs := self.inputs) is None:
            return declined
        key = (probe.start, probe.up_to_kw, probe.no_rebound, slot_start(now))
        if key not in self._bidders:
            if len(self._bidders) >= _WARM_WINDOWS:
                del self._bidders[next(iter(self._bidders))]
            self._bidders[key] = Bidder.open(probe, self.promises.ledger, inputs, now)
        if (bidder := self._bidders[key]) is None:
            return declined
        options = [bidder.at_prices(prices) for prices in probe.prices] or [bidder.largest]
        found = tuple(option for option in options if option)
        return Bid(probe_id=probe.probe_id, options=found) if all(options) else declined

    def commit(self, setpoint: Setpoint, now: datetime) -> Commitment:
        """Stored before it is returned. A repeated or older setpoint gets the standing answer."""
        ledger = self.promises.ledger
        promise = ledger.promises.get(setpoint.request_id)
        if promise is None or setpoint.revision > promise.revision:
            promise = consider(setpoint, ledger, self._inputs_for(setpoint), now)
            try:
                self.promises.save(setpoint.request_id, promise)
            except StorageError:
                promise = consider(setpoint, ledger, None, now)
                self.promises.decline(setpoint.request_id, promise)
            self._bidders = {}
            asked_kw, held_kw = (max(each.share_kw, key=abs) for each in (setpoint, promise))
            terms = f"asked for up to {asked_kw:+.2f} kW, committed to {held_kw:+.2f} kW"
            told = terms if asked_kw or held_kw else "withdrawn"
            start = f"{setpoint.start:%H:%M}"
            log.info("request %s from %s UTC: %s", setpoint.request_id, start, told)
        return Commitment(
            request_id=setpoint.request_id,
            revision=promise.revision,
            share_kw=promise.share_kw,
            cost=promise.cost,
            rebound_kwh=promise.rebound_kwh,
        )

    def close_slot(self, slot: datetime, metered_kw: float | None) -> None:
        """Its reports come out of `due_reports`."""
        for report in self.promises.ledger.reports(slot, metered_kw):
            name, share_kw, delivered_kw = report.request_id, report.share_kw, report.delivered_kw
            delivered = "unknown" if delivered_kw is None else f"{delivered_kw:+.2f} kW"
            log.info("request %s: promised %+.2f kW, delivered %s", name, share_kw, delivered)
            self.promises.reports.add(report)

    def due_reports(self, now: datetime) -> list[Report]:
        """Those to send now, for the first time or again."""
        box = self.promises.reports
        for name, promise in self.promises.ledger.promises.items():
            for slot, share_kw, _ in promise.slots():
                if slot + SLOT + _UNMETERED_AFTER <= now and not box.has(name, slot):
                    box.add(
                        Report(request_id=name, start=slot, share_kw=share_kw, delivered_kw=None)
                    )
        return box.due(now)

    def confirm(self, receipt: Receipt) -> None:
        self.promises.reports.confirm(receipt)

    def close(self) -> None:
        self.promises.close()

    def _inputs_for(self, setpoint: Setpoint) -> OfferInputs | None:
        return self._inputs


class IdealMember(PoolMember):
    """Plans for itself, and again when its promises have changed and a plan is needed."""

    def __init__(
        self, problem: Problem, start: datetime, promises: LedgerStore, plan: Plan | None
    ) -> None:
        super().__init__(promises)
        self._problem, self._start = problem, start
        self.free_plan = plan or make_plan(problem)
        """The plan without any promise."""
        self._planned_kw: Mapping[datetime, float] = {}
        self._adopt(problem, self.free_plan)

    @property
    def inputs(self) -> OfferInputs | None:
        targets_kw = self.promises.ledger.targets_kw()
        if targets_kw != self._planned_kw:
            committed = dict(self._problem.committed_grid_kw)
            committed |= {(slot - self._start) // SLOT: kw for slot, kw in targets_kw.items()}
            committed = {t: kw for t, kw in committed.items() if 0 <= t < self._problem.slots}
            problem = replace(self._problem, committed_grid_kw=committed)
            self._adopt(problem, make_plan(problem) if targets_kw else self.free_plan)
            self._planned_kw = targets_kw
        return self._inputs

    def _inputs_for(self, setpoint: Setpoint) -> OfferInputs | None:
        # A revision finds its baselines frozen, and so needs no new plan.
        earlier = self.promises.ledger.promises.get(setpoint.request_id)
        is_revision = earlier is not None and any(earlier.share_kw) and not setpoint.takeover
        return self._inputs if is_revision or not any(setpoint.share_kw) else self.inputs

    def _adopt(self, problem: Problem, plan: Plan) -> None:
        nothing = np.zeros(problem.slots)
        schedule = Schedule(self._start, problem, plan, ()).for_sale()
        self.rest_on(OfferInputs(schedule, Margins(nothing, nothing), _no_error, is_ideal=True))


def _no_error(_: int, error_kw: Vector) -> Vector:
    """A step, which lies on the side of each bound that lets the bound itself count as certain."""
    return np.full(len(error_kw), float(error_kw.sum() > 0))
