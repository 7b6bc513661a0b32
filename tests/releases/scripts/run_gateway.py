"""A gateway on MQTT. Each line of input gives the time to go to, and gets a line of facts."""

import json
import sys
from datetime import datetime
from pathlib import Path

from simulated_gateway import Gateway, simulated_home

from edge_agent.pool.link import PoolLink
from edge_agent.site import load_site
from home_sim.serving import serve_home

url, start, site_file = sys.argv[1], datetime.fromisoformat(sys.argv[2]), Path(sys.argv[3])
home, sent, heard = simulated_home(site_file.stem, start), [], set()


def send(message):
    sent.append(type(message).__name__)
    link.send(message)


def receive(message):
    heard.add(type(message).__name__)
    gateway.agent.receive(message)


with serve_home(home) as served:
    site_file.write_text(served.site_file(url, state_dir=Path(site_file.stem)))
    site = load_site(site_file)
    link, gateway = PoolLink(site.pool, site.home.id), Gateway(site, home, start, send)
    gateway.learn_the_past()
    link.start(receive)
    for line in sys.stdin:
        while gateway.clock.now() < datetime.fromisoformat(json.loads(line)["now"]):
            gateway.step()
        gateway.agent.work()
        promises = gateway.agent.strategist.promises.ledger.promises
        facts = {
            "connected": link.connected,
            "sent": len(sent),
            "kinds": sorted(heard.copy().union(sent)),
            "grid_kwh": home.grid_energy_kwh,
            "share_kw": {name: each.share_kw for name, each in promises.items()},
            "baseline_kw": {name: each.baseline_kw for name, each in promises.items()},
        }
        print(json.dumps(facts), flush=True)
