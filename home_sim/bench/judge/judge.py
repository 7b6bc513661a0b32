"""Follows one home step by step, beside the same home under the simple rule."""

from datetime import datetime, timedelta

from edge_agent.site.file import Site
from flex_protocol.slots import slot_start
from home_sim.bench.events import OperatorOrder, Prices
from home_sim.bench.expectations import Check
from home_sim.bench.gateway import State
from home_sim.bench.judge.bill import BillWatch
from home_sim.bench.judge.cars import CarWatch
from home_sim.bench.judge.limits import LimitWatch, ReserveWatch
from home_sim.bench.judge.simple_rule import SimpleRule
from home_sim.bench.judge.step import Step, troubles_in
from home_sim.bench.judge.sun import SunWatch
from home_sim.bench.judge.tariff import Tariff
from home_sim.bench.judge.terms import Terms
from home_sim.bench.trace import Sample
from home_sim.events import Event, PhysicalEvent
from home_sim.serving import ServedHome


class Judge:
    def __init__(self, served: ServedHome, site: Site, soc_pct: float, start: datetime) -> None:
        self._served, self._now = served, start
        self._terms = Terms(served, site)
        self._tariff = Tariff(site)
        self._simple = SimpleRule(served, site, soc_pct)
        self._limits = LimitWatch(served.home, site)
        self._reserve = ReserveWatch(site)
        self._cars = CarWatch(served.home, self._simple, site)
        self._sun = SunWatch(served.home, self._cars.takes_sun)
        self._bill = BillWatch(served.home, self._simple.home, site)

    def note(self, event: Event, now: datetime) -> None:
        """Before the event changes the home."""
        if isinstance(event, OperatorOrder):
            self._terms.note_order(event.message(now))
        elif isinstance(event, Prices):
            self._tariff.note_spot(event.message(now))
        self._cars.note(event, now)
        if isinstance(event, PhysicalEvent):
            event.change(self._simple.home, self._served.setup)

    def watch(self, now: datetime, sample: Sample, gateway: State) -> None:
        began, self._now = self._now, now
        if now == began:
            return
        holds, disturbed = troubles_in(self._served, gateway)
        step = Step(
            now=now,
            seconds=(now - began) / timedelta(seconds=1),
            sample=sample,
            limits=self._terms.limits(began),
            prices=self._tariff.day_ahead(slot_start(began)),
            holds=holds,
            disturbed=disturbed,
        )
        self._simple.follow(step, self._cars.needs_kwh)
        for watch in (self._limits, self._reserve, self._cars, self._sun, self._bill):
            watch.watch(step)

    def checks(self, has_requests: bool) -> list[Check]:
        """A check that could not fail in this run is left out."""
        checks = [*self._limits.checks(), *self._reserve.checks(), *self._cars.checks(self._now)]
        # A pool pays its homes to cut PV or to leave the cheapest plan.
        if not has_requests:
            checks += [*self._sun.checks(), *self._bill.checks(self._cars.unasked_kwh)]
        return checks
