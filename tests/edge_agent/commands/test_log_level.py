import re
import subprocess

import pytest

from home_sim.physics import SimulatedHome
from home_sim.serving import serve_home
from tests.support.programs import command
from tests.support.rig import NOON, flat_scenario


@pytest.mark.parametrize("flags", [[], ["--log-level", "trace"]])
def test_the_trace_shows_each_request_with_its_reply(tmp_path, flags):
    with serve_home(SimulatedHome(flat_scenario(), NOON)) as served:
        (path := tmp_path / "site.toml").write_text(served.site_file(state_dir=tmp_path))
        check = command("edge-agent", "check", "--config", path, *flags)
        log = subprocess.run(check, capture_output=True, text=True).stderr
    requests = re.findall(r"TRACE modbus tcp://\S+ unit \d+, function 3: read \d+ at \d+", log)
    replies = re.findall(r"TRACE modbus tcp://\S+ .+ after \d+ ms, bytes \[[0-9a-f ]+\]", log)
    assert len(requests) == len(replies) and bool(requests) == bool(flags)


@pytest.mark.parametrize("program", ["edge-agent", "pool-broker"])
def test_an_unknown_level_is_refused(program):
    result = subprocess.run(command(program, "run", "--log-level", "loud"), capture_output=True)
    assert result.returncode == 2 and b"trace" in result.stderr
