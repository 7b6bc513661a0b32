import subprocess
import sys

PROGRAM = """
import re
from pathlib import Path
import numpy
from edge_agent.memory import page_out_code

def code_kib(name):
    maps = Path("/proc/self/smaps").read_text()
    return sum(map(int, re.findall(rf"r-xp [^\\n]*{name}(?s:.*?)\\nRss: +(\\d+)", maps)))

numpy_kib, libc_kib = code_kib("/numpy/"), code_kib("/libc[.-]")
page_out_code("numpy")
assert code_kib("/numpy/") < numpy_kib / 2 and code_kib("/libc[.-]") >= libc_kib
page_out_code()
print(numpy.linalg.solve(2 * numpy.eye(2), [2, 4]))
"""


def test_code_that_was_let_go_comes_back_when_needed():
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert result.stdout == "[1. 2.]\n", result.stderr
