"""The disk that a plain install takes, and the memory of its agent at work. Linux only.

Usage: python -m benchmarks.footprint
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.environments import disk_mib, install
from benchmarks.targets import Figure, report
from edge_agent.forecast.forecaster import MODEL_FILE, Forecaster
from edge_agent.forecast.pv.model import PvModel, pack_model
from edge_agent.forecast.weather import as_forecast
from edge_agent.site.file import load_site
from edge_agent.storage.history import open_history
from flex_protocol.aggregator import Request
from flex_protocol.slots import SLOT, SLOTS_PER_DAY, slot_start
from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.demo.aggregator import Aggregator
from home_sim.embedded_broker import embedded_broker, free_port
from home_sim.scenario import synthetic_scenarios
from home_sim.scenario.span import HISTORY_DAYS

_CHECKOUT = Path(__file__).resolve().parents[1]
_TOOLS = Path(sys.executable).parent
_SEED = 1
_PATIENCE_S = 120
_PAGE_FILES = _CHECKOUT / "edge_agent" / "web" / "static"


@contextmanager
def _running(*command: str | Path) -> Iterator[int]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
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


def _has_planned_for_a_car(agent: Path, site_path: Path) -> bool:
    command = [str(agent), "status", "--json", "--config", str(site_path)]
    status = json.loads(subprocess.run(command, capture_output=True).stdout or "{}")
    return bool(status.get("cars") and status["plan"].get("is_up_to_date"))


def _buy_flexibility(aggregator: Aggregator) -> None:
    """A commitment makes the agent plan and offer once more."""
    _wait_for("an offer", lambda: aggregator.total and aggregator.total.homes)
    total = aggregator.total
    assert total is not None
    slot = min(range(3, len(total.flex_min_kw)), key=total.flex_min_kw.__getitem__)
    aggregator.ask(Request(request_id="r", start=total.start + slot * SLOT, power_kw=(-0.5,)))
    _wait_for("an answer", lambda: aggregator.answers)
    print(f"the request was {aggregator.answers['r'].status}")


def _add_household(stack: ExitStack, site_path: Path) -> list[bytes]:
    """Gives the home its own broker and a free port. The list fills with the states published."""
    url, states = stack.enter_context(embedded_broker()), list[bytes]()
    text = site_path.read_text() + f'\n[mqtt]\nurl = "{url}"\n'
    site_path.write_text(text if "[web]" in text else f"{text}\n[web]\nport = {free_port()}\n")
    link = MqttLink(
        BrokerSettings(url=url),
        "home-assistant",
        subscriptions=[f"flex-gateway/{load_site(site_path).home.id}/state"],
        on_message=lambda _, payload: states.append(payload),
    )
    stack.enter_context(closing(link)).start()
    return states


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
        stack.enter_context(_running(_TOOLS / "home-sim", *devices))
        state = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(
            _running(_TOOLS / "pool-broker", "run", "--mqtt", url, "--state", state)
        )
        aggregator = Aggregator(BrokerSettings(url=url), "pool")
        aggregator.link.start()
        stack.callback(aggregator.link.close)
        _wait_for("the site file", site.exists)
        states = _add_household(stack, site)
        _give_history(site)
        print(f"nightly training, a process of its own: peak {_train(agent, site):.1f} MiB")
        _age_model(site)
        pid = stack.enter_context(_running(agent, "run", "--config", site))
        _wait_for("a plan with a car", lambda: _has_planned_for_a_car(agent, site))
        port, data = load_site(site).web.port, ("api/state", "api/charts", "health", "metrics")
        _fetch(port, "", *(f"static/{file.name}" for file in _PAGE_FILES.glob("*.*s")), *data)
        _buy_flexibility(aggregator)
        samples_mib = []
        for _ in range(watched_s):
            time.sleep(1)
            _fetch(port, *data)
            samples_mib.append(_memory_mib(pid, "VmRSS"))
        if not states:
            raise RuntimeError("the agent has published nothing for Home Assistant")
        if "litert" not in Path(f"/proc/{pid}/maps").read_text():
            raise RuntimeError("the agent has not loaded the PV model")
        print(f"mapped from files: {_memory_mib(pid, 'RssFile'):.1f} MiB")
        print(f"the agent's own data: {_memory_mib(pid, 'RssAnon'):.1f} MiB")
        return [
            Figure("agent, peak resident MiB", _memory_mib(pid, "VmHWM"), at_most=100),
            Figure("agent, steady resident MiB", statistics.median(samples_mib), at_most=100),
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
