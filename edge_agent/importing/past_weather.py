"""Fetches the weather of imported PV, without which the PV model cannot learn from it."""

from contextlib import closing
from datetime import timedelta

import numpy as np

from edge_agent.feeds.open_meteo import past_weather
from edge_agent.importing.request import Findings
from edge_agent.site.file import Site
from edge_agent.storage.history import open_history
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from flex_support.errors import InputError

# The history keeps no more.
_USEFUL_SPAN = timedelta(days=400)


def add_past_weather(site: Site, pv_kw: Series, findings: Findings) -> str:
    """Asks only for time that has PV and no weather yet. Returns what happened."""
    if site.weather.source != "open-meteo":
        return "not fetched, as the site's weather source is not Open-Meteo"
    pv_kw = pv_kw.window(max(pv_kw.start, pv_kw.end - _USEFUL_SPAN), pv_kw.end)
    with closing(open_history(site)) as history:
        known = history.read("ghi", pv_kw.start, pv_kw.end).values
        lacking = np.flatnonzero(np.isfinite(pv_kw.values) & np.isnan(known))
        if not lacking.size:
            return "already known"
        start, end = (pv_kw.start + int(slot) * SLOT for slot in (lacking[0], lacking[-1] + 1))
        try:
            weather = past_weather(
                site.weather, site.home.latitude, site.home.longitude, start, end
            )
            history.record_many(weather)
        except InputError as error:
            findings.warn(f"no past weather ({error}); the import is kept, repeat it to try again")
            return "failed"
    return f"fetched for {np.isfinite(weather['ghi'].values).sum()} slots"
