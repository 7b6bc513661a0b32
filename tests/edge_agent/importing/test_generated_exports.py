"""Known energy, written in random dialects, must come back slot by slot."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.importing.reading import read_export
from edge_agent.importing.request import ImportRequest

DATES = ["%d.%m.%Y", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d.%m.%y", "%d %b %Y"]
NAMES = ["Verbrauch", "Consumption", "Consommation", "Verbruik", "Consumo", "Förbrukning"]


def stamp_writer(rng, zone, separator):
    day, clock = rng.choice(DATES), rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    return rng.choice(
        [
            (1, lambda t: t.astimezone(zone).strftime(f"{day} {clock}")),
            (2, lambda t: t.astimezone(zone).strftime(f"{day}{separator}{clock}")),
            (1, lambda t: t.astimezone(zone).isoformat()),
            (1, lambda t: str(int(t.timestamp()) * 1000)),
        ]
    )


def number(value, mark, grouped):
    text = f"{value:,.7f}" if grouped else f"{value:.7f}"
    return '"' + (text.translate(str.maketrans(".,", ",.")) if mark == "," else text) + '"'


@pytest.mark.parametrize("seed", range(120))
def test_energy_survives_any_dialect(tmp_path, seed):
    rng = random.Random(seed)
    zone = ZoneInfo(rng.choice(["Europe/Berlin", "Europe/London", "Europe/Helsinki"]))
    midnight = datetime(2024, *rng.choice([(3, 30), (10, 26), (2, 3), (12, 30)]), tzinfo=zone)
    start, end = midnight.astimezone(UTC), (midnight + timedelta(days=3)).astimezone(UTC)
    minutes = rng.choice([5, 15, 30, 60])
    step = timedelta(minutes=minutes)
    kw = np.array([rng.uniform(0.1, 4) for _ in range((end - start) // step)])
    kind = rng.choice(["power", "energy", "counter"])
    prefix, factor = rng.choice([("", 1e3), ("k", 1)])
    kwh = kw * minutes / 60
    values = {"power": kw, "energy": kwh, "counter": 4321 + np.append(0, kwh.cumsum())}[kind]
    edges = [0] if kind == "counter" else rng.choice([[0], [1], [0, 1]])
    separator, mark, grouped = rng.choice(";,\t|"), rng.choice(".,"), rng.random() < 0.5
    width, stamp = stamp_writer(rng, zone, separator)
    names = ["From", "To"] if len(edges) == 2 else ["Zeit"]
    header = [name for name in names for _ in range(width)]
    header.append(f"{rng.choice(NAMES)} [{prefix}W{'' if kind == 'power' else 'h'}]")
    rows = [
        [*(stamp(start + (row + e) * step) for e in edges), number(value * factor, mark, grouped)]
        for row, value in enumerate(values)
    ]
    preamble = rng.choice([[], [["Zähler", "17"], ["Created", "01.01.2025"], []]])
    footer = rng.choice([[], [[], ["Total", "12"]]])
    table = [*preamble, header, *rows[:: rng.choice([1, -1])], *footer]
    path = tmp_path / "export.csv"
    text = rng.choice(["\n", "\r\n"]).join(map(separator.join, table))
    path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    reading = read_export(path, ImportRequest("load", zone))
    if reading.findings.facts["label"] == ["start (assumed)"]:
        # Hourly ends of a day in UTC+1 are also the starts of a day in UTC.
        assert minutes == 60
        assert "--label end" in reading.findings.warnings[0]
        reading = read_export(path, ImportRequest("load", zone, label=("start", "end")[edges[0]]))

    assert (reading.start, reading.end) == (start, end)
    assert reading.total_kwh == pytest.approx(kwh.sum())
    expected = np.repeat(kw, minutes // 5).reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(reading.slots.values, expected, atol=1e-4)
