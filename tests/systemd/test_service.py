"""The programs as processes, with the test in the place of systemd."""

import json
import os
import socket
import subprocess
import sys

import pytest

from edge_agent.cli import main
from tests.support.live import live_devices
from tests.support.programs import eventually, running

NO_BROKER = "mqtt://127.0.0.1:1"
WITH_A_HUNG_SOLVER = """
import sys, threading
from edge_agent import cli, runtime, strategist
strategist.make_plan = lambda *_, **__: (print("hung", flush=True), threading.Event().wait())
runtime._RESTART_AFTER_HANG_S, runtime._SERVICES_EXIT_WAIT_S = float(sys.argv[1]), 0.2
sys.exit(cli.main(["run", "--config", sys.argv[2]]))
"""


@pytest.fixture
def systemd(monkeypatch):
    name = f"flex-gateway-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" + name)
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + name)
        yield lambda: listener.recv(100).decode()


@pytest.fixture
def served():
    with live_devices() as served:
        yield served


@pytest.fixture
def site_path(tmp_path, served):
    """Too deep for a socket's address."""
    path = tmp_path / ("deep" * 40) / "site.toml"
    path.parent.mkdir()
    path.write_text(served.site_file(NO_BROKER))
    return path


def test_the_agent_notifies_answers_and_is_alone(systemd, site_path, capsys):
    def status(*flags):
        return main(["status", "--config", str(site_path), *flags]), capsys.readouterr().out

    assert "no agent is running" in status()[1]
    with running("edge-agent", "run", "--config", site_path) as agent:
        assert [systemd() for _ in range(3)] == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
        eventually(lambda: json.loads(status("--json")[1])["plan"])
        report = json.loads(status("--json")[1])
        assert report["flows"]["battery_soc_pct"] > 0
        assert report["devices"]["meter"]["problem"] is None
        assert report["limits"]["import_kw"] > 0
        assert report["trouble"] == {}
        code, text = status()
        assert code == 0
        assert "127.0.0.1:1: not connected" in text
        with running("edge-agent", "run", "--config", site_path, stderr=subprocess.PIPE) as second:
            assert "already running" in second.stderr.read()
            assert second.wait() == 2
        agent.kill()
        agent.wait()
    code, text = status("--json")
    assert (code, json.loads(text)["running"]) == (1, False)


def test_the_pool_broker_notifies(systemd, tmp_path):
    with running("pool-broker", "run", "--mqtt", NO_BROKER, "--state", tmp_path) as pool:
        assert [systemd() for _ in range(3)] == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
        pool.terminate()
        eventually(lambda: systemd() == "STOPPING=1")
        assert pool.wait(60) == 0


@pytest.mark.parametrize("is_stopped", [False, True])
def test_with_a_hung_solver_the_agent_hands_back_and_exits(served, site_path, is_stopped):
    command = [sys.executable, "-c", WITH_A_HUNG_SOLVER, "600" if is_stopped else "3", site_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as agent:
        try:
            assert agent.stdout.readline() == "hung\n"
            wallbox = served.home.wallbox
            eventually(lambda: wallbox.setpoint_a.value is not None)
            if is_stopped:
                agent.terminate()
            assert agent.wait(60) == 1
        finally:
            agent.kill()
    assert wallbox.offer_a == wallbox.safe_current_a
