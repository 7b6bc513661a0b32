"""The disk that a plain install takes, and the memory of its agent at work. Linux only.

The agent plans 48 hours ahead for a battery and two cars, with everything switched on. Its peak is
the kernel's high-water mark of resident memory, the libraries' code included.

Usage: python -m benchmarks.footprint
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.environments import disk_mib, install
from benchmarks.feed_server import serve_feeds
from benchmarks.targets import Figure, report
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.pv.forecaster import MODEL_FILE
from edge_agent.forecast.pv.model import PvModel, pack_model
from edge_agent.forecast.weather import as_forecast
from edge_agent.site.file import load_site
from edge_agent.storage.history import open_history
from flex_protocol.aggregator import Request
from flex_protocol.codec import decode
from flex_protocol.home import Bid
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start
from flex_protocol.topics import Topics
from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.demo.aggregator import Aggregator
from home_sim.embedded_broker import embedded_broker, free_port
from home_sim.scenario import synthetic_scenarios
from home_sim.scenario.span import HISTORY_DAYS

_CHECKOUT = Path(__file__).resolve().parents[1]
_TOOLS = Path(sys.executable).parent
_SEED = 1
_PATIENCE_S = 120
_TARGET_MIB = 128
_HORIZON_H = 48
_WALLBOXES = ("alfen-eve", "keba-p30")
_PAGE_FILES = _CHECKOUT / "edge_agent" / "web" / "static"


@contextmanager
def _running(*command: str | Path, **environment: str) -> Iterator[int]:
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, env=os.environ | environment
    ) as process:
        try:
            yield process.pid
        finally:
            process.kill()


def _wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {_PATIENCE_S} s in vain for {what}")
        time.sleep(1)


def _memory_mib(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:")) / 1024


def _give_history(site_path: Path) -> None:
    """At least a year, joined from the simulator's shorter scenarios."""
    now = slot_start(datetime.now(UTC))
    with closing(open_history(load_site(site_path))) as history:
        for days_ago in reversed(range(0, 365, HISTORY_DAYS)):
            [home] = synthetic_scenarios(1, _SEED, now.date() - timedelta(days=days_ago))
            measured = {"pv_kw": home.pv_kw, "load_kw": home.load_kw}
            past = {
                name: each.window(each.start, min(each.end, now)) for name, each in measured.items()
            }
            history.record_many({**past, **as_forecast(home.weather)})


def _train(agent: Path, site_path: Path) -> float:
    """The peak memory of the training, which is a process of its own."""
    peak_mib = 0.0
    with subprocess.Popen([agent, "train", "--config", site_path]) as training:
        while training.poll() is None:
            try:
                peak_mib = _memory_mib(training.pid, "VmHWM")
            except StopIteration:  # it has just ended
                break
            time.sleep(0.02)
    if not (load_site(site_path).home.state_dir / MODEL_FILE).exists():
        raise RuntimeError("no PV model was trained")
    return peak_mib


def _age_model(site_path: Path) -> None:
    """As if trained last night. By day, a model of this very slot is loaded but not yet run."""
    site = load_site(site_path)
    path = site.home.state_dir / MODEL_FILE
    content = path.read_bytes()
    card = PvModel(content).card
    aged = card.model_copy(update={"trained_until": card.trained_until - timedelta(hours=12)})
    path.write_bytes(pack_model(content, aged))
    with closing(open_history(site)) as history:
        forecast = Forecaster(site, history).forecast(datetime.now(UTC), SLOTS_PER_DAY)
    if card.method not in forecast.pv_methods:
        raise RuntimeError("the forecast does not use the PV model")


def _has_planned_for_all(agent: Path, site_path: Path) -> bool:
    command = [str(agent), "status", "--json", "--config", str(site_path)]
    status = json.loads(subprocess.run(command, capture_output=True).stdout or "{}")
    return bool(
        len(status.get("cars", ())) == len(_WALLBOXES)
        and all(status["feeds"][name]["known_until"] for name in ("weather", "prices"))
        and status["plan"].get("is_up_to_date")
    )


def _overhear(stack: ExitStack, url: str, topic: str) -> list[bytes]:
    """The list fills with what is published."""
    heard: list[bytes] = []
    link = MqttLink(
        BrokerSettings(url=url),
        f"listener-{uuid.uuid4().hex[:8]}",
        subscriptions=[topic],
        on_message=lambda _, payload: heard.append(payload),
    )
    stack.enter_context(closing(link)).start()
    return heard


def _buy_flexibility(aggregator: Aggregator) -> None:
    """At least cost, so that the pool probes. The commitment then brings a new plan and offer."""
    _wait_for("an offer", lambda: aggregator.total and aggregator.total.homes)
    total = aggregator.total
    assert total is not None
    least_kw = total.flex_min_kw
    slot = min(range(3, len(least_kw) - 4), key=lambda first: max(least_kw[first : first + 4]))
    start = total.start + slot * SLOT
    aggregator.ask(Request(request_id="r", start=start, power_kw=(-0.5,) * 4, policy="cost"))
    _wait_for("an answer", lambda: aggregator.answers)
    if aggregator.answers["r"].status != "accepted":
        raise RuntimeError(f"the agent made no commitment: {aggregator.answers['r']}")


def _switch_everything_on(site_path: Path, home_broker: str, feeds: str) -> None:
    without_weather = re.sub(r"\[weather]\nfile = .*\n", "", site_path.read_text())
    site_path.write_text(f"""{without_weather}
[planning]
horizon_h = {_HORIZON_H}
[weather]
source = "open-meteo"
url = "{feeds}/weather"
[tariff.spot]
source = "energy-charts"
url = "{feeds}/prices"
markup = 0.2
[mqtt]
url = "{home_broker}"
[web]
port = {free_port()}
""")


def _fetch(port: int, *paths: str) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path in paths:
        with direct.open(f"http://127.0.0.1:{port}/{path}", timeout=_PATIENCE_S) as reply:
            reply.read()


def measure_memory(agent: Path, folder: Path, watched_s: int) -> list[Figure]:
    site = folder / "site.toml"
    with ExitStack() as stack:
        url = stack.enter_context(embedded_broker())
        devices = ("devices", "--seed", str(_SEED), "--mqtt", url, "--site-file", str(site))
        wallboxes = [f"--wallbox={family}" for family in _WALLBOXES]
        stack.enter_context(
            _running(_TOOLS / "home-sim", *devices, *wallboxes, "--operator-contact")
        )
        state = stack.enter_context(tempfile.TemporaryDirectory())
        pool = ("run", "--mqtt", url, "--state", state, "--web-port", "0")
        stack.enter_context(_running(_TOOLS / "pool-broker", *pool))
        aggregator = Aggregator(BrokerSettings(url=url), "pool")
        aggregator.link.start()
        stack.callback(aggregator.link.close)
        _wait_for("the site file", site.exists)
        home_broker = stack.enter_context(embedded_broker())
        [scenario] = synthetic_scenarios(1, _SEED, datetime.now(UTC).date())
        feeds, trusted = stack.enter_context(serve_feeds(scenario, folder))
        _switch_everything_on(site, home_broker, feeds)
        home = load_site(site).home.id
        states = _overhear(stack, home_broker, f"flex-gateway/{home}/state")
        bids = _overhear(stack, url, Topics("pool").bid(home))
        _give_history(site)
        print(f"nightly training, a process of its own: peak {_train(agent, site):.1f} MiB")
        _age_model(site)
        pid = stack.enter_context(
            _running(agent, "run", "--config", site, SSL_CERT_FILE=str(trusted))
        )
        _wait_for("a plan with cars, weather and prices", lambda: _has_planned_for_all(agent, site))
        port, data = load_site(site).web.port, ("api/state", "api/charts", "health", "metrics")
        _fetch(port, "", *(f"static/{file.name}" for file in _PAGE_FILES.glob("*.*s")), *data)
        _buy_flexibility(aggregator)
        samples_mib = []
        for _ in range(watched_s):
            time.sleep(1)
            _fetch(port, *data)
            samples_mib.append(_memory_mib(pid, "VmRSS"))
        if not any(decode(bid, Bid).options for bid in bids):
            raise RuntimeError("the agent has answered no probe")
        if not states:
            raise RuntimeError("the agent has published nothing for Home Assistant")
        if "litert" not in Path(f"/proc/{pid}/maps").read_text():
            raise RuntimeError("the agent has not loaded the PV model")
        print(f"mapped from files: {_memory_mib(pid, 'RssFile'):.1f} MiB")
        print(f"the agent's own data: {_memory_mib(pid, 'RssAnon'):.1f} MiB")
        return [
            Figure("agent, peak resident MiB", _memory_mib(pid, "VmHWM"), at_most=_TARGET_MIB),
            Figure(
                "agent, steady resident MiB", statistics.median(samples_mib), at_most=_TARGET_MIB
            ),
        ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="how long to watch the agent")
    watched_s = max(1, parser.parse_args().seconds)
    with tempfile.TemporaryDirectory() as name:
        environment = Path(name) / "environment"
        install(environment, str(_CHECKOUT))
        disk = Figure("installed MiB, with pip and bytecode", disk_mib(environment), at_most=200)
        memory = measure_memory(environment / "bin" / "edge-agent", Path(name), watched_s)
    return report([disk, *memory])


if __name__ == "__main__":
    sys.exit(main())
