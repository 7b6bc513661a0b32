"""The demo's pages while it keeps running, on one home."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta
from urllib.request import ProxyHandler, Request, build_opener

from flex_support.mqtt import BrokerSettings
from home_sim.demo.encore import keep_running
from home_sim.demo.stage import Stage
from home_sim.scenario import synthetic_scenarios
from tests.support.programs import eventually


def ask(url, content=None):
    body = content and json.dumps(content).encode()
    request = Request(url, body, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
        return json.load(reply)


def test_a_household_that_opts_out_leaves_the_pools_page(mosquitto_url):
    scenarios = synthetic_scenarios(1, seed=1)
    start = scenarios[0].day + timedelta(hours=16)
    stop, purchases = threading.Event(), []
    with ExitStack() as cleanup:
        stage = Stage(scenarios, BrokerSettings(url=mosquitto_url), start, cleanup)
        threads = cleanup.enter_context(ThreadPoolExecutor())
        cleanup.callback(stop.set)
        going = threads.submit(keep_running, stage, lambda *each: purchases.append(each), stop)

        def homes():
            return ask(stage.pages["pool"] + "api/state")["counts"]["homes"]

        eventually(lambda: homes() == 1)
        ask(stage.pages["home-1"] + "api/pool", {"opt_out": True})
        eventually(lambda: homes() == 0)
        eventually(stage.has_all_offers)
        stop.set()
        going.result()
    assert purchases == [(1, start + timedelta(minutes=15))]
