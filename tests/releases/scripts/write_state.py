"""Fills a folder with all that a gateway and a pool keep, and ends as in a power cut."""

import os
import sys
from collections import deque
from pathlib import Path

from simulated_gateway import EVENING, MINUTE, Gateway, simulated_home

from edge_agent.cars.wishes import Wish
from edge_agent.cli import main
from edge_agent.feeds.feed import Feed
from edge_agent.feeds.sources import weather_source
from edge_agent.home_assistant.energy import EnergyCounters
from edge_agent.pool.choices import Choice
from edge_agent.site import load_site
from flex_protocol.aggregator import Request
from flex_protocol.home import Presence, Receipt
from home_sim.serving import serve_home
from pool_broker.pool import Pool, ToHome

NO_BROKER = "mqtt://127.0.0.1:1"
folder = Path(sys.argv[1])
home = simulated_home("ash", EVENING, cars=[(-1, 2), (3, 600)])
pool, to_pool = Pool(state_path=folder / "pool.sqlite"), deque([Presence(online=True)])


def deliver(outgoing):
    for item in outgoing:
        # Receipts are lost, so that a report stays unconfirmed.
        if isinstance(item, ToHome) and not isinstance(item.message, Receipt):
            agent.receive(item.message)


def run_until(minutes):
    while clock.now() < EVENING + minutes * MINUTE:
        gateway.step()
        counters.add(clock.monotonic(), agent.situation.snapshot)
        while to_pool:
            deliver(pool.from_home("ash", to_pool.popleft(), clock.now()))
            agent.work()
        deliver(pool.tick(clock.now()))


with serve_home(home) as served:
    address = served.endpoints["pv"].address
    assert main(["dump", address, "--out", str(folder / "capture.json")]) == 0
    text = served.write_site_file(folder / "site.toml", NO_BROKER)
    text = text.replace("[home]\n", '[home]\nstate_dir = "state"\n')
    (folder / "site.toml").write_text(f'{text}\n[mqtt]\nurl = "{NO_BROKER}"\n')
    site = load_site(folder / "site.toml")
    gateway = Gateway(site, home, EVENING, to_pool.append)
    agent, clock, counters = gateway.agent, gateway.clock, EnergyCounters(site.home.state_dir)
    gateway.learn_the_past()
    assert agent.strategist.forecaster.train(home.scenario.day)
    assert Feed("weather", weather_source(site)[0], site.home).poll(clock.now())
    agent.choose(Choice(reserve_pct=15))
    agent.operator_orders.receive(b'{"export_kw": 7.5}')
    run_until(1)
    request = Request(request_id="r", start=EVENING + 5 * MINUTE, power_kw=(1.5, 1.0))
    deliver(pool.from_aggregator(request, clock.now()))
    run_until(4)
    agent.wish(Wish(mode="by", by="07:00", energy_kwh=12.5))
    run_until(21)
    counters.save()
    os._exit(0)
