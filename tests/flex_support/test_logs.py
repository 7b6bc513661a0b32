import logging
import os
import re
import subprocess
import sys

from flex_support.logs import TRACE, RepeatFilter

PROGRAM = """
import logging
from flex_support.cli import log_to_stderr
log_to_stderr()
logging.info("running")
logging.warning("two\\nlines")
for _ in range(3):
    try:
        1 / 0
    except ZeroDivisionError:
        logging.exception("the plan failed")
"""


def logged(path, is_journal):
    with path.open("w") as stream:
        facts = path.stat()
        named = {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino}" if is_journal else "1:1"}
        command = [sys.executable, "-c", PROGRAM]
        subprocess.run(command, stderr=stream, env=os.environ | named, check=True)
    return path.read_text().splitlines()


def test_the_journal_gets_one_line_an_event_with_its_priority(tmp_path):
    assert logged(tmp_path / "log", is_journal=True) == [
        "<6>running",
        "<4>two lines",
        "<3>the plan failed: ZeroDivisionError: division by zero (at <string>:9)",
    ]


def test_any_other_stream_gets_the_time(tmp_path):
    assert re.fullmatch(r"[\d-]+ [\d:]+ INFO running", logged(tmp_path / "log", False)[0])


def test_an_error_comes_again_after_an_hour_or_a_recovery():
    now_s = 0
    repeats = RepeatFilter(lambda: now_s)

    def passes(level):
        return repeats.filter(logging.makeLogRecord({"levelno": level, "msg": "disk"}))

    assert [passes(logging.ERROR), passes(logging.ERROR)] == [True, False]
    now_s = 3600
    assert [passes(logging.ERROR), passes(logging.ERROR)] == [True, False]
    assert passes(logging.WARNING) and passes(logging.WARNING)
    assert passes(TRACE) and passes(logging.DEBUG) and not passes(logging.ERROR)
    assert passes(logging.INFO) and passes(logging.ERROR)
