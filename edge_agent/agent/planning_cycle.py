"""The slow half of the agent: history, forecast, plan, and what it tells the pool."""

import logging
import math
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from edge_agent.agent.control_cycle import Orders
from edge_agent.agent.view import Planned
from edge_agent.control.slot_meter import SlotMeans
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Habit, Plan, Problem
from edge_agent.pool.consent import Consent
from edge_agent.pool.cushion import prepared, with_loads_waiting
from edge_agent.pool.forecast_risk import RESERVE_CONFIDENCE, ForecastRisk, margins_for
from edge_agent.pool.ledger_store import LedgerStore
from edge_agent.pool.link import Outbox
from edge_agent.pool.member import PoolMember
from edge_agent.pool.offer_inputs import OfferInputs
from edge_agent.pool.offers import empty_offer
from edge_agent.pool.progress import MissWatch
from edge_agent.scheduling.build_problem import build_problem, horizon_slots
from edge_agent.scheduling.explanation import Explanation, explain
from edge_agent.scheduling.schedule import Schedule
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from edge_agent.storage.history import open_history
from edge_agent.tariff.prices import Prices, compose_prices, table_prices
from edge_agent.tariff.spot import LOOK_BACK, SPOT, first_unknown, with_estimates
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Series
from flex_protocol.home import Offer, Probe, Setpoint
from flex_protocol.slots import SLOT

log = logging.getLogger(__name__)


class OfferInterruptedError(Exception):
    """Something more urgent has come. The last offer stands meanwhile."""


class PlanningCycle:
    """Used by one thread. Others see it through `Agent.view`."""

    def __init__(self, site: Site, outbox: Outbox | None) -> None:
        self._site = site
        self._outbox = outbox
        self.history = open_history(site)
        self.forecaster = Forecaster(site, self.history)
        self.promises = LedgerStore(site.home.state_dir / "commitments.sqlite")
        self.member = PoolMember(self.promises)
        self.consent = Consent(site)
        self._miss_watch = MissWatch()
        self._schedule: Schedule | None = None
        self._risk: ForecastRisk | None = None
        self.planned: Planned | None = None
        self.last_offer: Offer | None = None
        self._issue_orders()

    @property
    def planned_for(self) -> Situation | None:
        return self.planned.situation if self.planned else None

    def close_slot(self, means: SlotMeans) -> None:
        self.member.close_slot(means.start, means.power_kw.get("grid_kw"))
        self.send_reports(means.start + SLOT)
        self.history.record_when_possible(
            {key: Series(means.start, np.array([kw])) for key, kw in means.power_kw.items()}
        )

    def plan(self, situation: Situation, time_limit_s: float = math.inf) -> None:
        # Should this fail, the last plan still steers the home but backs no new promise.
        self.member.rest_on(None)
        # A disk that has come back may hold promises that this plan must keep.
        self._can_store()
        self._issue_orders()
        site, targets_kw = self._site, self.orders.targets_kw
        slots = horizon_slots(site, situation, targets_kw)
        forecast = self.forecaster.forecast(situation.now, slots)
        prices, price_note = self._prices(forecast.start, slots)
        problem, names = build_problem(site, situation, forecast, prices, targets_kw, self.history)
        habit = self._schedule.habit(forecast.start, slots, names) if self._schedule else None
        time_limit_s = min(time_limit_s, site.planning.time_limit_s)
        problem, plan = self._solve(problem, forecast.start, habit, time_limit_s)
        self._risk = ForecastRisk.of(forecast) if site.pool else None
        self._schedule = schedule = Schedule(forecast.start, problem, plan, names)
        self._issue_orders()
        explanation = explain(schedule, site.home.timezone)
        self._log_news(explanation)
        self.planned = Planned(situation, forecast, schedule, explanation, price_note)
        if self._outbox:
            for progress in self._miss_watch.update(schedule, self.promises.ledger, situation.now):
                self._outbox.send(progress)
        is_willing = not site.control.read_only and not self.consent.opt_out
        if site.pool and is_willing and situation.can_promise(site):
            confidence = site.pool.confidence
            if self.consent.reserve_kwh:
                confidence = max(confidence, RESERVE_CONFIDENCE)
            inputs = OfferInputs(
                schedule.for_sale(),
                margins_for(confidence, forecast.error_cdf, slots),
                forecast.error_cdf,
                situation.metered.since_slot_start_kwh(situation.now),
                self.consent.reserve_kwh,
                risk=self._risk,
            )
            self.member.rest_on(inputs)

    def _solve(
        self, problem: Problem, start: datetime, habit: Habit | None, time_limit_s: float
    ) -> tuple[Problem, Plan]:
        if waiting := with_loads_waiting(problem, start, self.promises.ledger.shares_kw()):
            time_limit_s /= 2
            plan = make_plan(waiting, habit=habit, time_limit_s=time_limit_s)
            if not plan.shortfalls and not plan.timed_out:
                return waiting, plan
        return problem, make_plan(problem, habit=habit, time_limit_s=time_limit_s)

    def _prices(self, start: datetime, slots: int) -> tuple[Prices, Text | None]:
        tariff, zone = self._site.tariff, self._site.home.timezone
        if tariff.spot is None:
            return table_prices(tariff, zone, start, slots), None
        # An hour more, since an hourly tariff needs the whole of the last one.
        spot = self.history.read(SPOT, start - LOOK_BACK, start + slots * SLOT + timedelta(hours=1))
        note = None
        if np.isnan(spot.values).all():
            note = Text("agent.no_prices")
        elif gap := first_unknown(spot, start, slots):
            note = Text("agent.prices_estimated", since=gap.astimezone(zone))
        return compose_prices(tariff, zone, start, slots, with_estimates(spot, zone)), note

    def _log_news(self, explanation: Explanation) -> None:
        told = self.planned.explanation if self.planned else None
        if told is None or told.steps[0].reason.key != explanation.steps[0].reason.key:
            log.info("plan: %s", explanation.steps[0].reason)
        for warning in explanation.warnings:
            if told is None or warning not in told.warnings:
                log.warning("plan: %s", warning)

    def forget_plan(self) -> None:
        self._schedule = self.planned = None
        self.member.rest_on(None)
        self._issue_orders()

    def offer(self, now: datetime, pause: Callable[[], None] = lambda: None) -> None:
        if self._outbox is None:
            return
        try:
            offer = self.member.offer(now, pause) if self._can_store() else empty_offer(now)
        except OfferInterruptedError:
            raise
        except Exception:
            self._outbox.send(empty_offer(now))
            raise
        self.last_offer = offer
        self._outbox.send(offer)

    def bid(self, probe: Probe, now: datetime) -> None:
        if self._outbox:
            self._outbox.send(self.member.bid(probe, now))

    def answer(self, setpoint: Setpoint, now: datetime) -> bool:
        """True if plan and offer are now out of date. A repeated setpoint gets the same answer."""
        ledger = self.promises.ledger
        commitment = self.member.commit(setpoint, now)
        self._issue_orders()
        if self._outbox:
            self._outbox.send(commitment)
        return self.orders.targets_kw != ledger.targets_kw() or self.promises.trouble is not None

    def send_reports(self, now: datetime) -> None:
        for report in self.member.due_reports(now):
            if self._outbox:
                self._outbox.send(report)

    def close(self) -> None:
        self.promises.close()
        self.history.close()

    def _can_store(self) -> bool:
        return self.promises.is_writable(suspect=self.history.trouble is not None)

    def _issue_orders(self) -> None:
        ledger, schedule = self.promises.ledger, self._schedule
        if schedule and self._risk:
            schedule = prepared(schedule, ledger.shares_kw(), self._risk)
        self.orders = Orders(schedule, ledger.targets_kw(), ledger)
