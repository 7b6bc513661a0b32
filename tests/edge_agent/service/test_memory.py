"""Each test has a process of its own, since the settings of the heap cannot be undone."""

import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="tunes glibc alone")

PROGRAM = """
import re
from pathlib import Path
from edge_agent.service.memory import give_back, keep_small

def own_mib():
    return int(re.search(r"RssAnon:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024

{first}
# Freeing a large block makes glibc take later ones from the heap.
bytearray(16 * 2**20)
before_mib = own_mib()
blocks = [b"x" * {block_bytes} for _ in range(40 * 2**20 // {block_bytes})]
# The last block pins the top of the heap.
del blocks[:-1]
{last}
print(own_mib() - before_mib)
"""


def kept_of_40_mib(block_bytes, first="", last=""):
    program = PROGRAM.format(block_bytes=block_bytes, first=first, last=last)
    return float(subprocess.check_output([sys.executable, "-c", program]))


def test_large_blocks_go_back_to_the_system_when_freed():
    assert kept_of_40_mib(2**20) > 30
    assert kept_of_40_mib(2**20, first="keep_small()") < 5


def test_small_blocks_in_the_middle_of_the_heap_are_given_back():
    assert kept_of_40_mib(2**14, first="keep_small()") > 30
    assert kept_of_40_mib(2**14, first="keep_small()", last="give_back()") < 5
