import json
import os
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from home_sim.steering_socket import steer
from tests.docs.manual import ROOT
from tests.support.programs import command, eventually, running, status_text

pytestmark = pytest.mark.slow
PROFILE = ROOT / "firmware_profiles/alfen-eve.toml"


@contextmanager
def homes(folder, *flags):
    """In a process group of its own, as in a terminal."""
    with (folder / "told").open("w") as told:
        options = {"stdout": subprocess.PIPE, "stderr": told, "process_group": 0}
        with running("home-sim", "homes", "--json", "--dir", folder, *flags, **options) as process:
            yield process, json.loads(process.stdout.readline())


def ports_of(places):
    urls = [places["pool"]["mqtt"], places["pool"]["page"]]
    for home in places["homes"].values():
        urls += [home["page"], *{each["address"] for each in home["devices"].values()}]
    return [urlsplit(url).port for url in urls]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def homes_in_pool(places):
    ask = command("pool-broker", "status", "--json", "--login", places["pool"]["login"])
    return json.loads(subprocess.check_output(ask))["pool"]["homes"]


def test_homes_join_the_pool_are_steered_one_by_one_and_stop_on_ctrl_c(tmp_path):
    with homes(tmp_path, "--count=2", "--no-car") as (process, places):
        ports = ports_of(places)
        assert len(set(ports)) == 8 and all(map(listens, ports))
        eventually(lambda: homes_in_pool(places) == 2)
        first, second = (Path(home["site_file"]) for home in places["homes"].values())
        steer(tmp_path, "2", {"kind": "plug_in"})
        eventually(lambda: "a car is plugged in" in second.with_name("agent.log").read_text())
        assert "a car is plugged in" not in first.with_name("agent.log").read_text()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(90) == 0
    assert not any(map(listens, ports))
    for site in (first, second):
        log = site.with_name("agent.log").read_text()
        assert f"home {site.parent.name}: stopped" in log
        assert "WARNING" not in log and "ERROR" not in log


def test_a_tester_runs_an_agent_of_their_own(tmp_path):
    with homes(tmp_path, "--count=1", "--no-agents", f"--wallbox={PROFILE}") as (process, places):
        assert "NO independent check" in (tmp_path / "told").read_text()
        site = places["homes"]["home-1"]["site_file"]
        assert "no agent is running" in status_text(site)
        with running("edge-agent", "run", "--config", site):
            eventually(lambda: homes_in_pool(places) == 1)
        process.terminate()
        assert process.wait(90) == 0


def test_a_dead_agent_is_told_and_nothing_outlives_a_kill(tmp_path):
    with homes(tmp_path, "--count=2") as (process, places):
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        [agent] = [pid for pid in children if "home-1" in Path(f"/proc/{pid}/cmdline").read_text()]
        os.kill(int(agent), signal.SIGKILL)
        eventually(lambda: "the agent of home-1 has ended" in (tmp_path / "told").read_text())
        assert "home-2: running" in status_text(places["homes"]["home-2"]["site_file"])
    eventually(lambda: not any(map(listens, ports_of(places))), timeout_s=90)


@pytest.mark.parametrize(
    ("flag", "message"),
    [("--count=21", "--count: give 1 to 20"), ("--count=1", "the simulator did not write it")],
)
def test_a_refusal_spares_a_file_that_a_person_wrote(tmp_path, flag, message):
    (site := tmp_path / "homes/home-1/site.toml").parent.mkdir(parents=True)
    site.write_text("# mine")
    done = subprocess.run(
        command("home-sim", "homes", flag), cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout, site.read_text()) == (2, "", "# mine")
    assert message in done.stderr and done.stderr.count("\n") == 1
