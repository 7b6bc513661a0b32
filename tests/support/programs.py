"""The installed commands, as real processes."""

import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

from edge_agent.cli import main


def command(name, *arguments):
    return [str(Path(sys.executable).with_name(name)), *map(str, arguments)]


@contextmanager
def running(name, *arguments, **options):
    with subprocess.Popen(command(name, *arguments), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def status_text(site_path):
    """`edge-agent status` in this process, since a new one for each poll would slow the agent."""
    with redirect_stdout(StringIO()) as output:
        main(["status", "--config", str(site_path)])
    return output.getvalue()


def eventually(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return result
