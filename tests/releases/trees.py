"""The code of a release, or today's, run in processes of its own."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RELEASES = ["8f138e9"]
ROOT = Path(__file__).parents[2]
SCRIPTS = Path(__file__).with_name("scripts")
PACKAGES = [
    "benchmarks",
    "edge_agent",
    "firmware_profiles",
    "flex_protocol",
    "flex_support",
    "home_sim",
    "pool_broker",
]
# The project is also installed, so a package missing from the tree would be found elsewhere.
LAUNCH = f"""
import importlib.util, pathlib, runpy, sys
root, target = pathlib.Path(sys.argv.pop(1)), sys.argv.pop(1)
for package in {PACKAGES}:
    origin = pathlib.Path(importlib.util.find_spec(package).origin)
    assert origin.parents[1] == root, f"{{origin}} is not the code in {{root}}"
if target.endswith(".py"):
    runpy.run_path(target, run_name="__main__")
else:
    runpy.run_module(target, run_name="__main__", alter_sys=True)
"""


@dataclass(frozen=True)
class Tree:
    root: Path

    @contextmanager
    def running(self, target, *arguments, **options):
        """`target` is a module, or a file in `scripts/`."""
        target = SCRIPTS / target if target.endswith(".py") else target
        command = [sys.executable, "-P", "-c", LAUNCH, *map(str, (self.root, target, *arguments))]
        environment = os.environ | {"PYTHONPATH": f"{self.root}{os.pathsep}{SCRIPTS}"}
        with subprocess.Popen(command, env=environment, text=True, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def output(self, target, *arguments, given=""):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with self.running(target, *arguments, **pipes) as process:
            output, errors = process.communicate(given)
        assert process.returncode == 0, output + errors
        return output

    def ask(self, script, *arguments, given=None):
        """For a script that reads and prints JSON."""
        return json.loads(self.output(script, *arguments, given=json.dumps(given)))


TODAY = Tree(ROOT)
