"""The history that a gateway would have by now, had it always run in a simulated home."""

from datetime import datetime, timedelta

from edge_agent.forecast.weather import as_forecast
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT, slot_start
from home_sim.physics import SimulatedHome


def record_past(
    history: History, home: SimulatedHome, now: datetime, days: int | None = None
) -> None:
    """Sun and load up to the present slot, and the weather forecast beyond it too."""
    scenario = home.scenario
    roofs = home.peak_kw / scenario.pv_peak_kw
    end = slot_start(now)
    start = slot_start(scenario.pv_kw.start) if days is None else end - timedelta(days=days)
    past = {
        "pv_kw": Series(start, roofs * scenario.pv_kw.window(start, end, SLOT).values),
        "load_kw": scenario.load_kw.window(start, end, SLOT),
    }
    weather = {
        key: each.window(max(start, each.start), each.end) for key, each in scenario.weather.items()
    }
    history.record_many({**past, **as_forecast(weather)})
