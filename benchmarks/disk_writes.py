"""Bytes that the agent writes in one simulated day: python -m benchmarks.disk_writes

Both figures are the kernel's own, from /proc/self/io, so databases, their logs and checkpoints,
the model and log lines are all in. `written_mb` counts whole pages as they are dirtied, with a
flush every 30 simulated seconds as Linux would make. `write_calls_mb` counts the bytes given to
write calls, Modbus traffic included. Offers touch no disk and take long, so none is made.
"""

import argparse
import json
import logging
import os
from collections import Counter
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent.agent.agent import Agent
from edge_agent.devices.joined import open_plant
from edge_agent.forecast.weather import as_forecast
from edge_agent.site.file import load_site
from edge_agent.timeseries.series import Series
from flex_protocol.home import Setpoint
from flex_protocol.slots import SLOT
from flex_support.clock import VirtualClock
from home_sim.physics import SimulatedHome
from home_sim.scenario import Scenario, synthetic_scenarios
from home_sim.serving import serve_home

STEP_S = 30
TARGET_MB = 20
HOUR = timedelta(hours=1)


def flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def kernel_counters() -> Counter[str]:
    lines = Path("/proc/self/io").read_text().splitlines()
    return Counter({name: int(count) for name, count in (line.split(": ") for line in lines)})


def hourly_chores(agent: Agent, scenario: Scenario, now: datetime) -> None:
    """A revised two-day weather forecast and a request; at 03:00 also the nightly jobs."""
    hour = (now - scenario.day) // HOUR
    revised = {
        name: Series(now, series.window(now, now + 47 * HOUR).values * (1 + hour / 1000))
        for name, series in as_forecast(scenario.weather).items()
    }
    agent.planning.history.record_many(revised)
    agent.receive(
        Setpoint(
            request_id=f"r{hour}",
            revision=1,
            expires_at=now + SLOT,
            start=now + 2 * SLOT,
            share_kw=(-0.5,),
        )
    )
    if hour == 3:
        if not agent.planning.forecaster.train(now):
            raise SystemExit("no model was trained, so the day would not be typical")
        agent.prune()


def measure(folder: Path) -> dict[str, float]:
    scenario = synthetic_scenarios(1, seed=1)[0]
    clock, home = VirtualClock(scenario.day), SimulatedHome(scenario, scenario.day)
    logging.basicConfig(filename=folder / "log", level=logging.INFO)
    with ExitStack() as stack:
        served = stack.enter_context(serve_home(home))
        (folder / "site.toml").write_text(served.site_file("mqtt://127.0.0.1:1"))
        site = load_site(folder / "site.toml")
        plant = stack.enter_context(closing(open_plant(site, clock, background=False)))
        agent = stack.enter_context(closing(Agent(site, plant, clock, None)))
        measured = {"pv_kw": scenario.pv_kw, "load_kw": scenario.load_kw}
        past = {name: each.window(each.start, scenario.day) for name, each in measured.items()}
        agent.planning.history.record_many({**past, **as_forecast(scenario.weather)})
        # Closing checkpoints the past, which is not this day's writing. The next use reopens.
        agent.planning.history.close()

        flush(folder)
        before = kernel_counters()
        for elapsed_s in range(0, 86400, STEP_S):
            if elapsed_s % 3600 == 0:
                hourly_chores(agent, scenario, clock.now())
            home.step(STEP_S)
            clock.advance(STEP_S)
            agent.cycle()
            agent.work()
            flush(folder)
        plant.release()
        promises = agent.planning.promises.ledger.promises
    day = kernel_counters() - before
    if not day["write_bytes"]:
        raise SystemExit(f"{folder} is not on a disk; set TMPDIR to a folder that is")
    return {
        "written_mb": round(day["write_bytes"] / 1e6, 2),
        "write_calls_mb": round(day["wchar"] / 1e6, 2),
        "log_kb": round((folder / "log").stat().st_size / 1e3, 1),
        "requests": len(promises),
    }


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with TemporaryDirectory() as folder:
        figures = measure(Path(folder))
    print(json.dumps(figures))
    return int(figures["written_mb"] >= TARGET_MB)


if __name__ == "__main__":
    raise SystemExit(main())
