import argparse
import signal
import socket
import subprocess
import sys
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest
from pymodbus.client import ModbusTcpClient

from edge_agent.site.file import load_site
from edge_agent.timeseries.csv_file import read_series_file
from home_sim.commands import devices
from home_sim.families.catalogue import INVERTERS, METERS, WALLBOXES
from home_sim.live import live_home

COMMAND = [sys.executable, "-c", "from home_sim.cli import main; exit(main())", "devices"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def test_it_serves_what_its_site_file_says_and_stops_on_a_signal(tmp_path):
    path = tmp_path / "my site.toml"
    options = ["--site-file", path, "--mqtt", "mqtt://127.0.0.1:1883"]
    with subprocess.Popen([*COMMAND, *options], **PIPES, cwd=tmp_path) as process:
        try:
            assert process.stderr.readline() == "Data: synthetic\n"
            site = load_site(path)
            address = urlsplit(site.wallboxes[0].address)
            with ModbusTcpClient(address.hostname, port=address.port) as wallbox:
                assert wallbox.read_holding_registers(1200).registers == [1]
        finally:
            process.send_signal(signal.SIGTERM)
        printed, _ = process.communicate(timeout=20)
    assert (process.returncode, printed) == (0, path.read_text())
    assert site.pool.url == "mqtt://127.0.0.1:1883"
    weather = read_series_file(site.weather.file)
    assert list(weather) == ["ghi", "dhi", "dni", "temp_c", "rh"]
    assert (weather["ghi"].end - datetime.now(UTC)).days >= 2


def refusal(*options):
    done = subprocess.run([*COMMAND, *options], **PIPES, timeout=60)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    return done.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} (Address already in use)" in refusal("--port", str(port))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--port", "70000", "--port: give"),
        ("--inverter", "sma:float", "sma has no variant 'float'; use one of keeps-values"),
        ("--faults", "{}/absent.toml", "absent.toml"),
        ("--mqtt", "127.0.0.1", "--mqtt: url"),
        ("--data", "{}/absent", "no .csv"),
        ("--site-file", "{}/absent/site.toml", "cannot be written"),
        ("--dir", "/dev/null/folder", "--dir: /dev/null/folder cannot be used"),
    ],
)
def test_bad_options(tmp_path, option, value, message):
    assert message in refusal(option, value.format(tmp_path))


def test_the_help_lists_every_family(monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    parser = argparse.ArgumentParser()
    devices.add_arguments(parser)
    for families in (INVERTERS, METERS, WALLBOXES):
        assert ", ".join(families) in parser.format_help()


def test_a_car_comes_soon_after_the_start():
    home = live_home(seed=1, data_dir=None)
    assert home.wallbox.state == "A"
    home.step(40)
    assert home.wallbox.state == "C2"
