"""The history that a gateway would have by now, had it always run in a simulated home."""

from datetime import datetime

from edge_agent.forecast.weather import as_forecast
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, slot_start
from home_sim.physics import SimulatedHome


def record_past(history: History, home: SimulatedHome, now: datetime) -> None:
    """Sun and load up to the present slot, and the weather forecast beyond it too."""
    scenario = home.scenario
    roofs = 1 + sum(each.rated_kw for each in home.inverters[1:]) / scenario.pv_peak_kw
    start, end = slot_start(scenario.pv_kw.start), slot_start(now)
    past = {
        "pv_kw": Series(start, roofs * scenario.pv_kw.window(start, end, SLOT).values),
        "load_kw": scenario.load_kw.window(start, end, SLOT),
    }
    history.record_many({**past, **as_forecast(scenario.weather)})
