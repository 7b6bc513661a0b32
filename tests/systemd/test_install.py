"""The installer under a temporary root, and the units that it lays out."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from edge_agent.site.file import load_site
from tests.support.sites import SITE

SYSTEMD = Path(__file__).parents[2] / "systemd"
# Instead of downloading, an environment borrows the commands under test.
PYTHON = f"""
[ "$2" = venv ] || exec {sys.executable} "$@"
mkdir "$3/bin"
ln -s {Path(sys.executable).parent}/edge-agent {Path(sys.executable).parent}/pool-broker "$3/bin"
ln -s "$(dirname "$0")/pip" "$3/bin"
"""

pytestmark = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="systemd is not installed (apt install systemd)"
)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


def install(root, **scripts):
    tools = root.with_name("tools")
    tools.mkdir(exist_ok=True)
    for name, script in ({"python3": PYTHON, "pip": "", "getconf": "echo 64"} | scripts).items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}
    return run(SYSTEMD / "install.sh", "--root", root, env=environment)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_upgrades_keep_site_and_state_and_a_failed_one_changes_nothing(root):
    assert install(root).returncode == 0
    site_path, programs = root / "etc/flex-gateway/site.toml", root / "opt/flex-gateway"
    site_path.write_text(SITE)
    (load_site(site_path).home.state_dir / "history.sqlite").write_text("kept")
    first = (programs / "current").resolve()

    assert "nothing was changed" in install(root, pip="exit 1").stderr
    assert list(programs.glob("release-*")) == [first] == [(programs / "current").resolve()]

    assert install(root).returncode == install(root).returncode == 0
    assert not first.exists()
    assert len(list(programs.glob("release-*"))) == 2
    assert run(programs / "current/bin/edge-agent", "--version").returncode == 0
    assert (root / "var/lib/flex-gateway/history.sqlite").read_text() == "kept"
    assert site_path.read_text() == SITE


def test_a_32_bit_system_is_refused(root):
    outcome = install(root, getconf="echo 32")
    assert outcome.returncode == 2
    assert "Raspberry Pi OS (64-bit)" in outcome.stderr
    assert list(root.iterdir()) == []


@pytest.mark.parametrize("name", ["edge-agent.service", "pool-broker.service"])
def test_the_units_are_valid_and_hardened(root, name):
    assert install(root).returncode == 0
    unit = root / "etc/systemd/system" / name
    text = unit.read_text().replace("=/opt/", f"={root}/opt/")
    unit.write_text(text)
    verify = ("systemd-analyze", "verify", "--recursive-errors=no", unit)
    verified = run(*verify)
    assert verified.returncode == 0, verified.stderr
    rated = run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
    assert rated.returncode == 0, rated.stdout
    unit.write_text(text.replace("WatchdogSec", "WatchdogSecs"))
    assert run(*verify).returncode != 0
