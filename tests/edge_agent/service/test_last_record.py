"""A process that ends over a fault leaves a record of it."""

import subprocess
import sys

import pytest

from edge_agent.recorder.folder import RecordFolder
from edge_agent.recorder.reading import read_record
from tests.support.live import live_devices

PROGRAM = """
import sys, threading
from edge_agent.agent import agent, planning_cycle
from edge_agent.cli import main
from edge_agent.control.controller import Controller
from edge_agent.service import runtime
{fault}
sys.exit(main(["run", "--config", sys.argv[1]]))
"""
FAULTS = {
    "crash": "Controller.decide = lambda *_: 1 / 0",
    "planning": """
planning_cycle.PlanningCycle.plan = lambda *_: threading.Event().wait()
agent._HUNG_AFTER_S, runtime._RESTART_AFTER_HANG_S, runtime._SERVICES_EXIT_WAIT_S = 0.5, 2, 5
""",
}


@pytest.mark.parametrize("trigger", ["crash", pytest.param("planning", marks=pytest.mark.slow)])
def test_the_record_is_saved_on_the_way_out(tmp_path, trigger):
    with live_devices() as served:
        (site := tmp_path / "site.toml").write_text(served.site_file(state_dir=tmp_path))
        program = PROGRAM.format(fault=FAULTS[trigger])
        assert subprocess.run([sys.executable, "-c", program, site]).returncode == 1
    [path] = RecordFolder(tmp_path).saved()
    record = read_record(path)
    assert record.header.faults[0].trigger == trigger and record.cycles
