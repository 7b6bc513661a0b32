"""`edge-agent record`, and records in the support bundle."""

import gzip
import io
import json
import random
import re
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from edge_agent.cli import main
from edge_agent.control import grid_room
from edge_agent.recorder.reading import read_record
from edge_agent.service.local_socket import LocalServer
from edge_agent.service.records import record_requests
from home_sim.faults.script import Fault
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario
from tests.support.sites import SITE


@pytest.fixture
def record(capsys):
    def run(*arguments):
        status = main(["record", *map(str, arguments)])
        output = capsys.readouterr()
        return status, output.out + output.err

    return run


def edited(path, change):
    lines = [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]
    change(lines)
    return gzip.compress("\n".join(map(json.dumps, lines)).encode(), 1)


def site_file(path, load_step, **changes):
    """The record's own site, as a file."""

    def pairs(table):
        known = ((key, value) for key, value in table.items() if value is not None)
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in known)

    tables, text = dict(read_record(load_step).header.site), ""
    for name in {**tables, **changes}:
        is_list = isinstance(content := tables.get(name, {}), list)
        for table in content if is_list else [content]:
            text += f"[[{name}]]\n" if is_list else f"[{name}]\n"
            text += pairs(table | changes.get(name, {}))
    path.write_text(text)
    return path


def test_the_timeline_explains_a_load_step(record, load_step):
    status, text = record(load_step)
    assert status == 0
    assert re.search(r"12:17:\d\d\.\d  grid \+[\d.]+ kW \([\d. /]+ A\), pv [12]\.\d\d kW", text)
    assert re.search(r"command  wallbox: 1\d\.\d A, because of the main fuse on L2", text)
    assert "wrote    wallbox: [" in text and "DIFFERS" not in text
    assert re.search(r"Replayed: all \d+ decisions are the same.\n$", text)
    cycles = json.loads(record(load_step, "--json")[1])["cycles"]
    rows = [
        len(re.findall(r"\d  grid ", each))
        for each in (text, record(load_step, "--every-cycle")[1])
    ]
    assert rows[0] < cycles / 5 and rows[1] == cycles


def test_a_record_of_version_1_opens_in_every_later_release(record):
    """Made on the bench. A later controller may decide otherwise, but must be able to decide."""
    path = Path(__file__).with_name("synthetic-version-1.jsonl.gz")
    status, text = record(path)
    assert status in (0, 1) and "the controller fails" not in text
    assert "45 cycles" in text and "Fault at 17:01:08.2: meter: no answer" in text
    assert "17:00:36.2  grid +9.96 kW (9.7 / 24.5 / 9.1 A)" in text
    assert "wrote    wallbox: [15000] to register 5004" in text
    assert "dimmed to 4.2 kW" in text
    assert "command  wallbox: 11.0 A, because of the main fuse on L2" in text


def test_a_changed_controller_differs_where_the_change_matters(record, load_step, monkeypatch):
    monkeypatch.setattr(grid_room, "_FUSE_MARGIN_A", 2.0)
    status, text = record(load_step)
    assert status == 1
    assert "DIFFERS  wallbox: " in text and "the replay agrees again" in text
    assert re.search(r"\d+ of \d+ decisions differ, the first at 12:17:0", text)
    first = json.loads(record(load_step, "--json")[1])["differences"][0]
    then, now = (first[key]["wallbox_current_a/wallbox"] for key in ("recorded", "replayed"))
    assert then - now == pytest.approx(1.5)


def test_without_its_checkpoint_a_record_would_differ(record, load_step, tmp_path):
    (path := tmp_path / "r").write_bytes(edited(load_step, lambda it: it[1]["checkpoint"].clear()))
    assert record(path)[0] == 1


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({}, 0, "are the same"),
        ({"grid": {"fuse_a": 35}}, 1, "DIFFERS  wallbox: 16.0 A"),
        ({"wallbox": {"max_current_a": 10}}, 1, "DIFFERS  wallbox: 10.0 A"),
        ({"operator": {"always_dimmed": True}}, 1, "because the grid operator dims the home"),
        ({"wallbox": {"name": "garage"}}, 2, "give it these: battery, pv, wallbox"),
    ],
)
def test_another_site_file(record, load_step, tmp_path, changes, status, words):
    result = record(load_step, "--config", site_file(tmp_path / "s.toml", load_step, **changes))
    assert result[0] == status and words in result[1]


def test_a_checkpoint_that_spoils_the_commands_is_a_difference(record, load_step, tmp_path):
    spoilt = changed(1, "checkpoint", **{"_actuators/wallbox/name": None})(load_step)
    (path := tmp_path / "r").write_bytes(spoilt)
    status, text = record(path)
    assert status == 1 and "DIFFERS  none: the controller fails with" in text


def zipped(name, content, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def changed(line, key, **values):
    return lambda path: edited(path, lambda it: (it[line][key] if key else it[line]).update(values))


def header_of(path):
    return gzip.compress(gzip.decompress(path.read_bytes()).splitlines(keepends=True)[0])


LIVE = "records/live.jsonl.gz"
BAD = {
    "is neither a flight record": lambda _: b"",
    "neither a flight record nor": lambda _: SITE.encode(),
    "it is cut short": lambda path: path.read_bytes()[:-900],
    "cycles); copy": lambda path: edited(path, lambda lines: lines.pop()),
    "CRC check failed": lambda path: path.read_bytes()[:-8] + bytes(8),
    "version 2, and this release reads up to 1; upgrade": changed(0, None, version=2),
    "line 3, now_s": changed(2, "cycle", now_s="soon"),
    "a time is out of range": changed(2, "cycle", time="9999-12-31T23:59:59Z"),
    "its site: grid.import_kw": changed(0, "site", grid={}),
    "home.timezone: not a": changed(0, "site", home={"timezone": "\ud800"}),
    "home.timezone: not a known": changed(0, "site", home={"timezone": "Europe"}),
    "_window is malformed": changed(1, "checkpoint", _window={"Popen": ["ls"]}),
    "line 2 is no JSON": lambda path: header_of(path) + gzip.compress(b"[" * 100_000),
    "larger than any": lambda path: header_of(path) + 200 * gzip.compress(bytes(10_000_000)),
    "larger than any flight": lambda _: zipped(LIVE, bytes(20_000_000)),
    "unpack it first": lambda _: zipped(LIVE, b"", zipfile.ZIP_BZIP2),
    "holds no flight record": lambda _: zipped("site.toml", b""),
    "a damaged archive": lambda path: zipped(LIVE, path.read_bytes())[:-30],
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_record_gets_one_clear_line(record, load_step, tmp_path, words):
    (path := tmp_path / "bad").write_bytes(BAD[words](load_step))
    status, text = record(path)
    assert status == 2 and words in text and text.count("\n") == 1


def test_an_unpacked_record_with_a_blank_last_line_reads_the_same(record, load_step, tmp_path):
    (path := tmp_path / "record.jsonl").write_bytes(gzip.decompress(load_step.read_bytes()) + b"\n")
    assert record(path, "--json") == record(load_step, "--json")


def test_no_edit_of_a_record_ends_in_a_traceback_or_steers_the_terminal(record, rig, tmp_path):
    def places(content):
        for key in content if isinstance(content, dict) else range(len(content)):
            yield content, key
            if isinstance(content[key], dict | list):
                yield from places(content[key])

    def spoil(lines):
        del lines[2:-3]
        lines[0]["cycles"], lines[1] = sum("cycle" in each for each in lines), checkpoint
        owner, key = rng.choice(list(places(lines)))
        owner[key] = rng.choice([None, -1, 1e999, 10**400, "\x1b[2J\ud800", [], {}, [[1]], True])

    rig.run(MINUTE / 2)
    rng, path, statuses = random.Random(1), rig.agent.save_record(), set()
    lines = gzip.decompress(path.read_bytes()).splitlines()
    for _ in range(150):
        checkpoint = json.loads([line for line in lines if b'"checkpoint"' in line][-1])
        (tmp_path / "odd").write_bytes(edited(path, spoil))
        status, text = record(tmp_path / "odd")
        assert "\x1b" not in text
        statuses.add(status)
    assert {1, 2} <= statuses


def test_saving_on_request(record, rig, tmp_path):
    (config := tmp_path / "site.toml").write_text(SITE)
    status, text = record("--config", config)
    assert status == 1 and "no agent is running" in text
    with closing(LocalServer(rig.site.home.state_dir, record_requests(rig.agent))):
        results = [record("--config", config) for _ in range(11)]
        assert [status for status, _ in results] == 10 * [0] + [2]
        assert "today's 10 records" in results[-1][1] and "--out FILE" in results[-1][1]
        assert record("--config", config, "--out", tmp_path / "mine")[0] == 0
        assert record("--config", config, "--out", config)[0] == 2
    assert config.read_text() == SITE
    assert record(results[0][1].strip())[0] == record(tmp_path / "mine")[0] == 0


def test_a_bundle_holds_scrubbed_records_that_replay(record, tmp_path, monkeypatch, capsys):
    # A login that is also a key of the format must not spoil the record.
    login = '[mqtt]\nurl = "mqtt://me:hush-word@home.example"\n[web]\npassword = "snapshot"'
    login += '\n[pool]\nurl = "mqtts://me:otto@pool.example"'
    (config := tmp_path / "site.toml").write_text(SITE + login)
    scenario = flat_scenario(cars=[(0 * HOUR, 9 * HOUR, 100)])
    names = {"wallbox": {"name": "box-22334455"}, "inverter": {"name": "otto"}}
    bundle = tmp_path / "bundle.zip"
    with Rig(tmp_path, scenario, **names) as rig:
        rig.run(17 * MINUTE)
        rig.served.faults.inject(Fault(kind="refuse", device="wallbox", for_s=20))
        rig.agent.recorder.note("crash", "cannot reach SMA3012345678.local with hush-word")
        rig.run(2 * MINUTE)
        (rig.site.home.state_dir / "records" / "0-2020-01-01-0000Z-crash.jsonl.gz").touch()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO()))
        with closing(LocalServer(rig.site.home.state_dir, record_requests(rig.agent))):
            flags = ["--config", str(config), "--out", str(bundle), "--journal-from-stdin"]
            assert main(["support-bundle", *flags, "--no-records"]) == 0
            assert "flight record" not in capsys.readouterr().out
            assert "holds no flight record" in record(bundle)[1]
            assert main(["support-bundle", *flags]) == 0
            assert "flight records (2) show" in capsys.readouterr().out
    with zipfile.ZipFile(bundle) as archive:
        live, saved = [name for name in archive.namelist() if name.endswith(".gz")]
        text = b"".join(gzip.decompress(archive.read(name)) for name in (live, saved)).decode()
        assert "2020-01-01" in archive.read("records/missing.txt").decode()
    assert not re.findall(r"hush|box-\d|otto|SMA30|\"latitude\":[^0]", text)
    status, timeline = record(bundle)
    assert status == 0 and "live.jsonl.gz" in timeline and "REMOVED-2: " in timeline
    assert record(bundle, "--member", saved)[0] == 0
    assert record(bundle, "--member", "other")[0] == 2
