"""Prints all that `write_state.py` left, and what a gateway and a pool do when started on it."""

import json
import logging
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pydantic_core import to_jsonable_python
from simulated_gateway import EVENING, MINUTE, Gateway, simulated_home

from edge_agent.cars.stay_file import StayFile
from edge_agent.commissioning.dumping import replay
from edge_agent.commissioning.paths import profiles_in
from edge_agent.devices.custody import Custody, still_held
from edge_agent.feeds.feed import Feed
from edge_agent.feeds.sources import weather_source
from edge_agent.forecast.pv_forecaster import PvForecaster
from edge_agent.home_assistant.energy import EnergyCounters
from edge_agent.operator.orders import OrderDesk
from edge_agent.site import load_site
from flex_protocol.aggregator import Answer
from flex_protocol.home import Report
from flex_protocol.slots import slot_start
from home_sim.serving import serve_home
from pool_broker.pool import Pool

folder, now = Path(sys.argv[1]), EVENING + 22 * MINUTE
warnings, sent, tracker = [], [], SimpleNamespace()
handler = logging.Handler(logging.WARNING)
handler.emit = lambda record: warnings.append(record.getMessage())
logging.getLogger().addHandler(handler)


def known(values):
    return [None if np.isnan(value) else round(value, 4) for value in np.ravel(values).tolist()]


site = load_site(folder / "site.toml")
state, home = site.home.state_dir, simulated_home("ash", now, cars=[(3, 600)])
pool = Pool(state_path=folder / "pool.sqlite")
OrderDesk(state, tracker)
with serve_home(home) as served:
    # The devices are at other ports now.
    (folder / "moved.toml").write_text(served.site_file(site.pool.url, state_dir=state))
    gateway = Gateway(load_site(folder / "moved.toml"), home, now, sent.append)
    planning = gateway.agent.strategist
    history, profiles = planning.history, {"pv": site.inverters[0], "battery": site.battery}
    profiles["wallbox"] = site.wallboxes[0]
    forecast = PvForecaster(site, history).predict(slot_start(now), 96)
    found = {
        "site": site.model_dump(mode="json"),
        "samples": {
            name: known(history.read(name, now - 2000 * MINUTE, now).values)
            for name in ("pv_kw", "load_kw", "grid_kw", "battery_kw", "ev_kw", "ghi_fc")
        },
        "issued": known(history.read_issued([slot_start(EVENING)], 96)),
        "past_stays": history.read_stays("wallbox"),
        "promises": planning.promises.ledger.promises,
        "stays": StayFile(state).load(now),
        "reserve_pct": planning.choices.reserve_pct,
        "operator_order": tracker.order,
        "energy_kwh": EnergyCounters(state).saved_kwh,
        "owner_settings": {
            name: Custody(state, name, profiles[name].profile, gateway.clock).saved
            for name in still_held(state)
        },
        "feed": Feed("weather", weather_source(site)[0], site.home).status(now),
        "pv_forecast": {"kw": known(forecast.kw), "methods": sorted(set(forecast.methods))},
        "capture": replay(folder / "capture.json", profiles_in(None), None)._asdict(),
        "answers": [each for each in pool.tick(now) if isinstance(each, Answer)],
        "settlement": pool.settlement("r"),
    }
    found = to_jsonable_python(found)
    gateway.step()
    found["reports"] = to_jsonable_python([each for each in sent if isinstance(each, Report)])
    print(json.dumps(found | {"warnings": warnings, "trouble": gateway.agent.trouble}))
