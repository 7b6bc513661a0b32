import json
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import permutations

import numpy as np
import pytest

from edge_agent.storage.history import History
from edge_agent.storage.store import StorageError
from edge_agent.timeseries.series import Series
from tests.support.sites import SITE

SUNNY = [0] * 9 + [3] * 8 + [0] * 7
DAY = {
    "pv": SUNNY,
    "import": [0 if kw else 0.5 for kw in SUNNY],
    "export": [kw and 2.5 for kw in SUNNY],
}


def take_day(gateway, role, *flags):
    return gateway.take(gateway.hourly("kW", DAY[role]), role, *flags)


@pytest.mark.parametrize("order", list(permutations(DAY)))
def test_load_is_derived_in_any_order(gateway, order):
    gateway.install()
    reports = [take_day(gateway, role) for role in order]
    assert set(reports[0]["missing_for_load"]) == set(order[1:])
    assert [report["derived_load_slots"] for report in reports] == [0, 0, 96]
    assert "battery or car" in reports[-1]["warnings"][-1]
    assert gateway.stored("load_kw").tolist() == [0.5] * 96


def test_without_pv_import_is_the_load_until_a_file_gives_it(gateway):
    gateway.install(SITE.partition("[[inverter]]")[0])
    take_day(gateway, "import")
    assert gateway.stored("load_kw")[::4].tolist() == DAY["import"]
    gateway.take(gateway.hourly("kW", [0.7] * 24))
    take_day(gateway, "import")
    assert gateway.stored("load_kw").tolist() == [0.7] * 96


def test_importing_twice_changes_nothing(gateway):
    gateway.install()
    assert [take_day(gateway, role)["changed_slots"] for role in DAY] == [96] * 3
    before = gateway.database.read_bytes()
    assert [take_day(gateway, role)["changed_slots"] for role in DAY] == [0] * 3
    assert gateway.database.read_bytes() == before


def test_what_a_running_agent_measured_is_only_replaced_on_request(gateway):
    gateway.install()
    with closing(History(gateway.database)) as agent:
        agent.record("load_kw", Series(gateway.day, np.full(4, 9.0)))
        for role in DAY:
            take_day(gateway, role)
        for kw in (1, 2):
            assert gateway.take(gateway.hourly("kW", [kw] * 24))["kept_measured_slots"] == 4
            assert gateway.stored("load_kw").tolist() == [9] * 4 + [kw] * 92
        gateway.take(gateway.hourly("kW", [2] * 24), "load", "--replace")
        agent.record("ev_kw", Series(gateway.day, np.ones(1)))
    assert gateway.stored("load_kw").tolist() == [2] * 96


def test_a_long_gap_in_a_counter_counts_but_is_not_spread(gateway):
    gateway.install()
    readings = [100, *[""] * 11, 108, 111, 113]
    report = gateway.take(gateway.hourly("Counter kWh", readings), "pv")
    assert (report["total_kwh"], report["unplaced_kwh"]) == (13, 8)
    kw = gateway.stored("pv_kw")
    assert kw[:8].tolist() == [0] * 8
    assert np.isnan(kw[24:48]).all()
    assert np.nansum(kw) / 4 == 5


def test_a_failed_write_leaves_no_new_database(gateway, monkeypatch):
    def refuse(*_):
        raise StorageError("the disk is full")

    gateway.install()
    monkeypatch.setattr(History, "record_many", refuse)
    assert "disk is full" in gateway.refusal(gateway.hourly("kW", SUNNY))
    assert not gateway.database.parent.exists()


def test_an_export_imports_to_the_same_values(gateway):
    gateway.install()
    rng = np.random.default_rng(1)
    for role in ("load", *DAY):
        gateway.take(gateway.hourly("kW", [*rng.random(11).round(4), "", 1.234]), role)
    _, before, _ = gateway.run("export")
    assert gateway.run("export", "--out", "all.csv")[0] == 0
    gateway.database.unlink()
    for role in (*DAY, "load"):
        gateway.take(gateway.folder / "all.csv", role)
    assert gateway.run("export")[1] == before
    _, part, _ = gateway.run("export", "--from", "2024-06-14T01:00", "--to", "2024-06-14T02:00")
    assert part.splitlines()[1:] == before.splitlines()[5:9]
    assert gateway.run("export", "--from", "2025-01-01")[0] == 2


@pytest.fixture
def archive(gateway):
    times = [int(gateway.day.timestamp()) + 3600 * hour for hour in range(26)]
    body = json.dumps({"hourly": {"time": times, "shortwave_radiation": [200] * 26}})

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.calls += 1
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status = 0, 200
        url = f"http://127.0.0.1:{server.server_port}/archive"
        gateway.install(f'{SITE}[weather]\nsource = "open-meteo"\narchive_url = "{url}"\n')
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_past_weather_is_fetched_until_it_is_there(gateway, archive):
    take_day(gateway, "pv", "--dry-run")
    take_day(gateway, "pv", "--no-weather")
    take_day(gateway, "import")
    assert archive.calls == 0
    archive.status = 503
    assert "the import is kept" in take_day(gateway, "pv")["warnings"][-1]
    assert gateway.stored("pv_kw")[::4].tolist() == SUNNY
    archive.status = 200
    assert take_day(gateway, "pv")["weather"] == "fetched for 96 slots"
    assert gateway.stored("ghi").tolist() == [200] * 96
    assert (take_day(gateway, "pv")["weather"], archive.calls) == ("already known", 2)


def test_the_summary_says_what_was_understood_and_what_is_missing(gateway):
    gateway.install()
    (gateway.folder / "pv.csv").write_text(gateway.hourly("kW", SUNNY))
    _, out, _ = gateway.run("import", "pv.csv", "--as", "pv")
    for part in ("60 min", "24.000 kWh", "--as import and --as export", "is not Open-Meteo"):
        assert part in out
