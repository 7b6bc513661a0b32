"""Sites and histories for the forecast tests."""

from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.forecast.solar import clear_sky_ghi, sun_position
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Series

DAY = timedelta(days=1)
START = datetime(2026, 4, 1, tzinfo=UTC)


def make_site(folder, peak_kw=8, place=(48.0, 11.0, "Europe/Berlin"), weather_file=None):
    device = {"profile": "sunspec", "address": "tcp://127.0.0.1:5020"}
    home = dict(zip(("latitude", "longitude", "timezone"), place, strict=True))
    return Site.model_validate(
        {
            "home": home | {"id": "test", "state_dir": folder},
            "grid": {"import_kw": 20, "export_kw": 20},
            "meter": device,
            "inverter": [device | {"peak_kw": peak_kw}] if peak_kw else [],
            "weather": {"file": weather_file},
        }
    )


def synthetic_series(days, seed=1):
    """An 8 kW roof under cloud that changes daily, and a noisy load."""
    random = np.random.default_rng(seed)
    middles = START.timestamp() + 900 * (np.arange(days * 96) + 0.5)
    ghi = clear_sky_ghi(sun_position(middles, 48, 11)) * random.uniform(0.2, 1, days).repeat(96)
    return {
        "ghi_fc": Series(START, ghi),
        "pv_kw": Series(START, 0.007 * ghi * random.uniform(0.9, 1.1, len(ghi))),
        "load_kw": Series(START, random.uniform(0.2, 0.8, len(ghi))),
    }
