import subprocess
import sys

import pytest

# A handler runs on the main thread, which holds the event's lock for a moment in every `wait`.
SIGNAL_INSIDE_WAIT = """
import signal
from flex_support.cli import stop_on_signals
stop = stop_on_signals()
assert not stop.is_set()
with stop._cond:
    signal.raise_signal(signal.{name})
assert stop.wait(30)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
def test_a_signal_that_interrupts_the_wait_for_it_stops_the_program(name):
    script = SIGNAL_INSIDE_WAIT.format(name=name)
    assert subprocess.run([sys.executable, "-c", script], timeout=20).returncode == 0
