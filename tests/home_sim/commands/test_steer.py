"""One process steers another, and a Modbus client sees it."""

import json
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from pymodbus.client import ModbusTcpClient

from edge_agent.site.file import load_site
from tests.support.programs import command, eventually, running

pytestmark = pytest.mark.slow


def steer(folder, *words):
    done = subprocess.run(
        command("home-sim", "steer", *words, "--json"), cwd=folder, capture_output=True, check=True
    )
    return json.loads(done.stdout)


@contextmanager
def simulator(folder, *flags):
    """With the lines that it starts with."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with running("home-sim", "devices", *flags, cwd=folder, **pipes) as process:
        lines = []
        while (line := process.stderr.readline()) not in ("Ctrl-C stops.\n", ""):
            lines.append(line)
        yield process, "".join(lines)


def test_a_running_home_is_steered(tmp_path):
    (tmp_path / "setup.toml").write_text("[setup]\noperator_contact = true\nfuse_a = 20\n")
    flags = ["--start=2026-06-21T12:00+02:00", "--soc=80", "--no-car", "--setup=setup.toml"]
    with simulator(tmp_path, *flags, "--site-file=site.toml") as (process, _):
        assert " A\n" in process.stderr.readline()
        before = steer(tmp_path)["homes"]["home-1"]
        assert before["played"].startswith("2026-06-21T12:0")
        assert before["pv_kw"] > 3 and round(before["soc_pct"]) in (80, 81)
        steer(tmp_path, "load", "kw=9.2", "phase=1")
        eventually(lambda: steer(tmp_path)["homes"]["home-1"]["l1_a"] > 25)

        site = load_site(tmp_path / "site.toml")
        assert site.grid.fuse_a == 20
        address = urlsplit(site.operator.input.address)
        with ModbusTcpClient(address.hostname, port=address.port) as contact:
            steer(tmp_path, "contact", "closed=true")
            steer(tmp_path, "fault", "fault=busy", "device=operator", "for_s=600")
            assert contact.read_coils(0).exception_code == 6
            steer(tmp_path, "end_fault")
            assert contact.read_coils(0).bits[0]
        process.terminate()
        assert process.wait(20) == 0
    assert not (tmp_path / ".home-sim").exists()


def test_a_folder_belongs_to_its_first_simulator_until_that_is_killed(tmp_path):
    def soc_pct():
        return steer(tmp_path)["homes"]["home-1"]["soc_pct"]

    with simulator(tmp_path, "--soc=10"), simulator(tmp_path, "--soc=90") as (second, told):
        assert "CANNOT be steered" in told
        second.terminate()
        assert second.wait(20) == 0
        assert soc_pct() < 20
    with simulator(tmp_path, "--soc=90"):
        assert soc_pct() > 80
