"""The past hours' forecasts and the offer's bounds, which the agent itself does not keep."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from edge_agent.agent.view import AgentView
from edge_agent.forecast.forecast import Forecast
from edge_agent.pool.offer_inputs import OfferInputs
from edge_agent.pool.offers import make_offer
from edge_agent.timeseries.series import Series, first_known
from flex_protocol.slots import SLOT

BAND_LEVEL = 0.8
LOOK_BACK = timedelta(hours=12)


class Outlook:
    """Any thread may ask and read. `defer` hands work to the planning thread."""

    def __init__(self, defer: Callable[[Callable[[], object]], None]) -> None:
        self._defer = defer
        self._forecast_start: datetime | None = None
        self._inputs: OfferInputs | None = None
        self.forecast: dict[str, Series] = {}
        """A slot keeps the last forecast from before it began."""
        self.offer: dict[str, Series] = {}

    def follow_forecast(self, view: AgentView) -> None:
        if view.planned and (made := view.planned.forecast).start != self._forecast_start:
            self._forecast_start = made.start
            self._defer(partial(self._note_forecast, made))

    def follow_offer(self, view: AgentView) -> None:
        """It costs about as much as an offer, so call it only while somebody is looking."""
        if view.offer_inputs and view.offer_inputs is not self._inputs:
            self._inputs = view.offer_inputs
            self._defer(partial(self._note_offer, view.offer_inputs, view.now))

    def _note_forecast(self, made: Forecast) -> None:
        rows = {"pv": made.pv_kw, "load": made.load_kw}
        rows["pv_low"], rows["pv_high"] = made.band(BAND_LEVEL, "pv")
        rows["load_low"], rows["load_high"] = made.band(BAND_LEVEL, "load")
        start, end = made.start - LOOK_BACK, made.start + len(made.pv_kw) * SLOT
        merged = {}
        for name, power_kw in rows.items():
            values = Series(made.start, power_kw).window(start, end).values
            if old := self.forecast.get(name):
                begun = old.window(start, made.start + SLOT).window(start, end).values
                values = first_known(begun, values)
            merged[name] = Series(start, values)
        self.forecast = merged

    def _note_offer(self, inputs: OfferInputs, now: datetime) -> None:
        offer = make_offer(inputs, now, priced=False)
        self.offer = {
            "up": Series(offer.start, np.array([each.up.power_kw[-1] for each in offer.slots])),
            "down": Series(offer.start, np.array([each.down.power_kw[-1] for each in offer.slots])),
        }
