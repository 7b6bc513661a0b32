import gzip

import pytest

from edge_agent.importing.table import MAX_BYTES

ZONE = ("--timezone", "Europe/Berlin")


def rows(header, *lines):
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("readings", "kwh"),
    [
        ([500, 501, 0, 503, 504], 4),
        ([500, 501, 0, 0, 504], 4),
        ([500, 501, 9999, 503, 504], 4),
        ([500, 501, 502, 1, 2], 4),
        ([500, 501, 400, 401, 402], 3),
        ([500, 501, 90000, 90001, 90002], 3),
        ([500, "unavailable", "NaN", 503, 504], 4),
        ([0, 1, 2, 3, 0, 1, 2, 3, 0, 1], 7),
    ],
)
def test_counters_with_glitches_and_resets(gateway, readings, kwh):
    text = gateway.hourly("kWh", readings)
    assert gateway.look(text, "load", "--kind", "counter")["total_kwh"] == kwh


@pytest.mark.parametrize(("role", "kwh"), [("import", 6), ("export", 8), ("pv", 10), ("load", 12)])
def test_columns_are_chosen_by_their_words(gateway, role, kwh):
    header = "Bezug HT kWh,Bezug NT kWh,Einspeisung kWh,PV-Ertrag kWh,Verbrauch kWh,Preis ct/kWh"
    assert gateway.look(gateway.hourly(header, ["1,2,4,5,6,30"] * 2), role)["total_kwh"] == kwh


@pytest.mark.parametrize(("role", "kwh"), [("import", 3), ("export", 2)])
def test_signed_grid_power_is_split(gateway, role, kwh):
    assert gateway.look(gateway.hourly("Grid (kW)", [3, -2]), role)["total_kwh"] == kwh


@pytest.mark.parametrize(
    "text",
    [
        rows("Datum;Zeit;kWh", "14.06.2024;23:00;0,5", "14.06.2024;24:00;1,5"),
        rows("Datum;Zeit;kWh", "14.06.2024;22:00-23:00;0,5", "14.06.2024;23:00-00:00;1,5"),
        rows("Tag;von;bis;Wh", "14.06.2024;22:00;22:59;500", "14.06.2024;23:00;23:59;1500"),
        rows("Start (UTC);kW", "2024-06-14 20:00;0.5", "2024-06-14 21:00;1.5"),
        rows("Start;Last\n;kW", "14. Juni 2024 22:00;0,5", "14. Juni 2024 23:00;1,5"),
    ],
)
def test_ways_to_name_the_last_hours_of_a_day(gateway, text):
    report = gateway.look(text)
    assert (report["start"], report["end"]) == ("2024-06-14T20:00:00Z", "2024-06-14T22:00:00Z")
    assert report["total_kwh"] == 2


def test_both_passes_of_the_autumn_hour_may_end_with_three(gateway):
    times = ["02:00", "02:30", "03:00", "02:30", "03:00", "03:30"]
    report = gateway.look(rows("Ende;kWh", *(f"27.10.2024 {time};1" for time in times)))
    assert (report["total_kwh"], report["gaps"]) == (6, "none")


@pytest.mark.parametrize(
    ("text", "flag", "value"),
    [
        (rows("Start;kWh", "01/02/2024 00:00;2", "01/02/2024 01:00;1"), "--date-order", "dmy"),
        (rows("Zeit;kWh", "01.02.2024 10:00;2", "01.02.2024 11:00;1"), "--label", "end"),
        (rows("Start;kWh", "01.02.2024 10:00;2,000", "01.02.2024 11:00;1"), "--decimal", "comma"),
        (rows("Start;Wert", "01.02.2024 10:00;2", "01.02.2024 11:00;1"), "--unit", "kWh"),
        (rows("Start;A kW;B kW", "1.2.2024 10:00;0;2", "1.2.2024 11:00;0;1"), "--column", "B kW"),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(gateway, text, flag, value):
    assert flag in gateway.refusal(text, "load", "--dry-run", *ZONE)
    assert gateway.look(text, "load", flag, value)["total_kwh"] == 3


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        ("31.03.2024 04:00;x1", "line 4, kWh: 'x1' is not a number"),
        ("32.03.2024 04:00;1", "line 4, Start: '32.03.2024 04:00' is no date"),
        ("31.03.2024 03:00;5", "stands twice"),
        ("31.03.2024 02:00;5", "clocks went forward"),
        ("31.03.2024 04:00;1;5", "line 4 has 3 cells"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_left_behind(gateway, last_row, message):
    gateway.install()
    text = rows("Start;kWh", "31.03.2024 01:00;2", "31.03.2024 03:00;1", last_row)
    assert message in gateway.refusal(text)
    assert not gateway.database.parent.exists()


def test_what_is_no_table_is_refused(gateway):
    gateway.install()
    assert "no row has a date" in gateway.refusal("")
    assert "save the table as CSV" in gateway.refusal(b"PK\x03\x04")
    assert "limit" in gateway.refusal(gzip.compress(bytes(MAX_BYTES + 1), 1))


@pytest.mark.parametrize(
    ("day", "hours", "end"),
    [
        ("14/06/2024", 24, "2024-06-14T22:00:00Z"),
        ("31/03/2024", 23, "2024-03-31T22:00:00Z"),
        ("27/10/2024", 25, "2024-10-27T23:00:00Z"),
    ],
)
def test_numbered_hours_count_from_midnight(gateway, day, hours, end):
    report = gateway.look(
        rows("Fecha;Hora;Consumo_kWh", *(f"{day};{h + 1};1" for h in range(hours)))
    )
    assert (report["end"], report["total_kwh"], report["gaps"]) == (end, hours, "none")


def test_a_register_that_never_moved_is_a_counter_like_its_sibling(gateway):
    text = gateway.hourly("Export T1 kWh,Export T2 kWh", [f"5,{700 + h}" for h in range(6)])
    assert gateway.look(text, "export")["total_kwh"] == 5


def test_a_counter_may_restart_every_day(gateway):
    text = gateway.hourly("Yield today (kWh)", [min(max(h % 24 - 6, 0), 12) for h in range(72)])
    assert gateway.look(text, "pv")["total_kwh"] == 36


@pytest.mark.parametrize("header", ["Verbrauch (K Wh)", "consumptionKWh", "Use in kilowatt-hours"])
def test_a_unit_keeps_its_prefix_however_it_is_spelled(gateway, header):
    assert gateway.look(gateway.hourly(header, [2, 1]))["total_kwh"] == 3
