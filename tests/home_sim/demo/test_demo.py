"""The demo on measured data. `.ci/packaging` plays the synthetic one, from the installed wheel."""

import json
import subprocess

import pytest

from tests.support.programs import command


@pytest.mark.slow
def test_measured_series_on_mosquitto(tmp_path, shared, mosquitto_url):
    flags = ("--data", shared / "data", "--mqtt", mosquitto_url, "--mqtt-version", "5", "--json")
    result = subprocess.run(
        command("home-sim", "demo", *flags), cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    down, up = json.loads(result.stdout)["requests"]
    assert down["slots"][0]["requested_kw"] < -2
    assert up["slots"][0]["requested_kw"] > 2
    for slot in down["slots"] + up["slots"]:
        assert abs(slot["metered_kw"] / slot["requested_kw"] - 1) <= 0.05
