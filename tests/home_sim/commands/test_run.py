"""`home-sim run`: its exit status, what it prints and the files that it writes."""

import csv
import json
import os
import shutil
import signal
import subprocess
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from home_sim.cli import main
from tests.home_sim.from_profile.home import WALLBOX
from tests.support.programs import command, running

NAME = 'Größe <&> "$x^$"'
OVEN = f"""
title = '{NAME}'
start = "2026-11-10T17:00:00+01:00"
hours = 0.01
setup.battery = false
home = {{ load_kw = 0, sun_kw = 0 }}
event = [{{ at = "17:00:10", kind = "load", kw = 6.9 }}]

[[expect]]
quantity = "l1_a"
max = 10
"""
FAILING = OVEN + f"[[expect]]\nname = '{NAME}'\nquantity = 'grid_kw'\nmax = 5\n"

CHARGING_BESIDE_A_LOAD = """
start = "2026-02-03T18:57:00+01:00"
hours = 0.2
seed = 4

[setup]
inverter = "sungrow-sh"
wallboxes = ["keba-p30"]
fuse_a = 20

[site.battery]
reserve_pct = 49

[[event]]
at = "18:58"
kind = "plug_in"
needs_kwh = 12

[[event]]
at = "18:59"
kind = "wish"
mode = "now"

[[event]]
at = "19:04"
kind = "load"
kw = 7

[[expect]]
from = "19:05"
to = "19:09"
quantity = "l1_a"
max = 20

[[expect]]
from = "19:00"
to = "19:09"
quantity = "car_kw"
min = 3
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def play(text, *flags):
        Path("s.toml").write_text(text, encoding="utf-8")
        return main(["run", "s.toml", *flags]), *capsys.readouterr()

    return play


def as_process(folder, text, *flags, **environment):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    return subprocess.run(
        command("home-sim", "run", "s.toml", *flags),
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_pass_and_its_trace(run):
    status, out, err = run(OVEN, "--trace", "t.csv")
    assert status == 0
    assert out.startswith("pass  l1_a at most 10 from 17:00 to 17:00:36: l1_a was 0 to 10\n")
    assert f"{NAME}: passed on simulated devices" in out
    assert "100%" in err
    rows = rows_of("t.csv")
    assert list(rows[0])[:10] == [
        "time", "grid_kw", "pv_kw", "battery_kw", "load_kw", "car_kw", "soc_pct", "l1_a", "l2_a",
        "l3_a",
    ]  # fmt: skip
    assert [float(row["grid_kw"]) for row in rows] == [0] * 11 + [6.9] * 26
    assert rows[-1]["time"] == "2026-11-10T17:00:36+01:00"


def test_a_long_step_still_ends_the_trace_at_the_end(run):
    run("step_s = 10" + OVEN, "--trace", "t.csv")
    times = [datetime.fromisoformat(row["time"]) for row in rows_of("t.csv")]
    assert [(late - early).seconds for early, late in pairwise(times)] == [10, 10, 10, 6]


def test_a_failure_in_json_junit_and_plot(run):
    status, out, _ = run(FAILING, "--json", "--junit", "j.xml", "--plot", "p.png")
    report = json.loads(out)
    assert (status, report["title"], report["passed"]) == (1, NAME, False)
    assert [check["passed"] for check in report["checks"]] == [True, False, True]
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert [suite.get(key) for key in ("name", "tests", "failures")] == [NAME, "3", "1"]
    assert suite[1].get("name") == NAME
    assert suite[1].find("failure").text == report["checks"][1]["detail"]
    assert "outside for 26 s on end from 17:00:11" in report["checks"][1]["detail"]

    def red_pixels():
        return (abs(255 * imread("p.png")[..., :3] - (0xCF, 0x22, 0x2E)).max(axis=2) < 3).sum()

    assert red_pixels() > 500
    run(OVEN, "--plot", "p.png")
    assert red_pixels() == 0


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (OVEN.replace("kw = 6.9", "kW = 6.9"), [], "s.toml: event[0]: kW: unknown key, did you"),
        (OVEN.replace("0.01", "0,01"), ["--json"], "s.toml: hours: not valid TOML"),
        (OVEN, ["--trace", "s.toml"], "--trace: s.toml is also the scenario"),
        (OVEN, ["--trace", "x", "--junit", "x"], "--junit: x is also --trace"),
        (OVEN, ["--log", "no/x"], "--log: no/x cannot be written"),
        (OVEN, ["--plot", "p.bmp"], "p.bmp: unknown chart format"),
        (OVEN, ["--keep", "."], ".: is not empty"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_leaves_no_file(run, text, flags, message):
    status, out, err = run(text, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"home-sim: {message}")
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


def test_a_device_from_its_profile_alone_is_a_caveat_everywhere(run):
    shutil.copy(WALLBOX, "mine.toml")
    text = 'setup.wallboxes = ["mine.toml"]' + OVEN
    caveat = "wallbox: simulated from the profile mine, so NO independent check of it."
    assert f"note  {caveat}\n" in run(text, "--junit", "j.xml")[1]
    assert [each.text for each in ElementTree.parse("j.xml").iter("skipped")] == [caveat]
    assert json.loads(run(text, "--json")[1])["caveats"] == [caveat]
    assert json.loads(run(OVEN, "--json")[1])["caveats"] == []


def test_records_are_named_only_where_they_are_kept(run):
    text = OVEN.replace('"load", kw = 6.9', '"record"')
    assert "to keep them, give --keep DIR" in run(text)[1]
    (record,) = json.loads(run(text, "--json", "--keep", "kept")[1])["records"]
    assert Path(record).is_file()


@pytest.mark.parametrize(
    ("level", "shown"), [("warning", {"WARNING"}), ("trace", {"WARNING", "INFO", "TRACE"})]
)
def test_the_log_level_holds_on_standard_error_and_in_the_file(tmp_path, level, shown):
    text = OVEN.replace('"load", kw = 6.9', '"fault", fault = "silence", device = "pv"')
    done = as_process(tmp_path, text, "--log-level", level, "--log", "log", "--json")
    assert json.loads(done.stdout)["passed"]
    assert done.stderr == (tmp_path / "log").read_text()
    lines = [line.split() for line in done.stderr.splitlines()]
    assert {(words[0], words[3]) for words in lines} == {("2026-11-10", each) for each in shown}


def test_a_terminal_without_the_titles_letters_still_gets_the_verdict(tmp_path):
    done = as_process(tmp_path, OVEN, PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert "Gr\\xf6\\xdfe" in done.stdout


def test_ctrl_c_ends_a_run_without_a_traceback_or_files(tmp_path):
    (tmp_path / "s.toml").write_text(OVEN.replace("0.01", "24"), encoding="utf-8")
    (temporary := tmp_path / "tmp").mkdir()
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(temporary)}}
    with running(
        "home-sim", "run", "s.toml", "--log-level", "info", stderr=subprocess.PIPE, **options
    ) as process:
        assert process.stderr.readline().startswith("2026-11-10")
        assert list(temporary.iterdir())
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
        assert process.wait() == 130
    assert list(temporary.iterdir()) == []


@pytest.mark.slow
def test_an_evening_passes_and_gives_the_same_trace_in_another_process(tmp_path):
    for each in "12":
        done = as_process(tmp_path, CHARGING_BESIDE_A_LOAD, "--trace", each, PYTHONHASHSEED=each)
        assert done.returncode == 0, done.stdout
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()
    rows = rows_of(tmp_path / "1")
    assert max(float(row["l1_a"]) for row in rows) > 20
