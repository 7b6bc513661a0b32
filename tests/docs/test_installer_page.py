"""The installer's page, typed against a simulated home."""

import json
import re
import subprocess
from datetime import date, timedelta

import pytest

from home_sim.physics import SimulatedHome
from home_sim.scenario import synthetic_scenarios
from home_sim.serving import serve_home
from tests.docs.manual import ROOT, mentioned_commands, typed_commands
from tests.support.programs import command, eventually, running

PAGE = (ROOT / "docs/installer.md").read_text()
UNIT = (ROOT / "systemd/edge-agent.service").read_text()


def from_the_page(*words):
    """The first command that has these words."""
    commands = typed_commands(PAGE) + mentioned_commands(PAGE)
    return next(each for each in commands if set(words) <= set(each))


@pytest.fixture
def served():
    [scenario] = synthetic_scenarios(1, 1, date(2026, 6, 1))
    with serve_home(SimulatedHome(scenario, scenario.day + timedelta(hours=12))) as served:
        served.home.step(10)
        yield served


@pytest.mark.slow
def test_from_init_to_release(served, tmp_path):
    def enter(words, expected=0):
        done = subprocess.run(command(*words), cwd=tmp_path, capture_output=True, text=True)
        assert expected in (None, done.returncode), done.stdout + done.stderr
        return done.stdout

    def status():
        return json.loads(enter([*from_the_page("status"), "--json"], expected=None))

    ports = {"192.168.1.20": served.port_of("pv"), "192.168.1.40": served.port_of("wallbox")}
    init = [
        re.sub(r"\d+(\.\d+){3}", lambda found: f"127.0.0.1:{ports[found[0]]}", word)
        for word in from_the_page("init", "--device")
    ]
    assert "Wrote site.toml" in enter(init)
    assert "No fault found" in enter(from_the_page("check"))

    rows = (f"2026-01-05T{hour:02}:00:00Z,0.5\n" for hour in range(24))
    (tmp_path / "meter.csv").write_text("start,import (kWh)\n" + "".join(rows))
    enter(from_the_page("import"))
    assert "2026-01-05T12:00" in enter(["edge-agent", "export"])

    site = tmp_path / "site.toml"
    assert "`read_only = false`" in PAGE
    text = site.read_text().replace("\nread_only = true", "\nread_only = false")
    site.write_text(text + "\n[web]\nport = 0\n")
    [run] = re.findall(r"^ExecStart=\S*/(.*)$", UNIT, re.MULTILINE)
    wallbox = served.devices["wallbox"]
    with running(*run.replace("/etc/flex-gateway/", "").split(), cwd=tmp_path) as agent:
        eventually(lambda: wallbox.is_forced or agent.poll() is not None)
        assert agent.poll() is None
        seen = eventually(lambda: (each := status()).get("flows") and each)
        assert seen["read_only"] is False
        assert seen["flows"]["battery_soc_pct"] > 0

    # The agent was killed, so it has handed nothing back.
    enter(from_the_page("status"), expected=1)
    assert "wallbox: handed back" in enter(from_the_page("release"))
    assert "No device" in enter(from_the_page("release"))
