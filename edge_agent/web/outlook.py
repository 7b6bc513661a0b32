"""The forecast's bands and the offer's bounds, which the agent itself does not keep."""

from datetime import datetime, timedelta

import numpy as np

from edge_agent.agent.agent import Agent
from edge_agent.pool.offers import make_offer
from edge_agent.timeseries.series import Series, first_known
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start

BAND_LEVEL = 0.8
LOOK_BACK = timedelta(hours=12)


class Outlook:
    """Any thread may ask and read. Forecaster and dealer are used on the planning thread alone."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._forecast_slot: datetime | None = None
        self._offer_key: object = None
        self.forecast: dict[str, Series] = {}
        """A slot keeps the last forecast from before it began."""
        self.offer: dict[str, Series] = {}

    def follow_forecast(self) -> None:
        planned_for = self._agent.planning.planned_for
        if planned_for and slot_start(planned_for.now) != self._forecast_slot:
            self._forecast_slot = slot_start(planned_for.now)
            self._agent.defer(self._note_forecast)

    def follow_offer(self) -> None:
        """It costs about as much as an offer, so call it only while somebody is looking."""
        planning = self._agent.planning
        key = (planning.planned_for and planning.planned_for.now, id(planning.member.inputs))
        if key != self._offer_key:
            self._offer_key = key
            self._agent.defer(self._note_offer)

    def _note_forecast(self) -> None:
        planning = self._agent.planning
        if planning.planned_for is None or self._agent.clock_watch.trouble:
            return
        schedule = planning.orders.schedule
        # As long as the plan's, so that this is the very forecast that the plan rests on.
        slots = schedule.problem.slots if schedule else SLOTS_PER_DAY
        made = planning.forecaster.forecast(planning.planned_for.now, slots)
        rows = {"pv": made.pv_kw, "load": made.load_kw}
        rows["pv_low"], rows["pv_high"] = made.band(BAND_LEVEL, "pv")
        rows["load_low"], rows["load_high"] = made.band(BAND_LEVEL, "load")
        start, end = made.start - LOOK_BACK, made.start + slots * SLOT
        merged = {}
        for name, power_kw in rows.items():
            values = Series(made.start, power_kw).window(start, end).values
            if old := self.forecast.get(name):
                begun = old.window(start, made.start + SLOT).window(start, end).values
                values = first_known(begun, values)
            merged[name] = Series(start, values)
        self.forecast = merged

    def _note_offer(self) -> None:
        inputs, situation = self._agent.planning.member.inputs, self._agent.situation
        if inputs is None or situation is None:
            self.offer = {}
            return
        offer = make_offer(inputs, situation.now, priced=False)
        self.offer = {
            "up": Series(offer.start, np.array([each.up.power_kw[-1] for each in offer.slots])),
            "down": Series(offer.start, np.array([each.down.power_kw[-1] for each in offer.slots])),
        }
