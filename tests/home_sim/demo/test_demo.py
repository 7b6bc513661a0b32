import json
import subprocess

import pytest

from tests.support.programs import command


def play(folder, *flags):
    result = subprocess.run(
        command("home-sim", "demo", *flags), cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    return result


def test_synthetic_homes_on_the_embedded_broker(tmp_path):
    result = play(tmp_path)
    assert result.stdout.count("LSTM trained (synthetic)") == 5
    assert "Both requests held" in result.stdout
    assert result.stderr == ""


@pytest.mark.slow
def test_measured_series_on_mosquitto(tmp_path, shared, mosquitto_url):
    flags = ("--data", shared / "data", "--mqtt", mosquitto_url, "--mqtt-version", "5", "--json")
    down, up = json.loads(play(tmp_path, *flags).stdout)["requests"]
    assert down["slots"][0]["requested_kw"] < -2
    assert up["slots"][0]["requested_kw"] > 2
    for slot in down["slots"] + up["slots"]:
        assert abs(slot["metered_kw"] / slot["requested_kw"] - 1) <= 0.05
