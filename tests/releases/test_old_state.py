"""What a release wrote to the disk means the same to today's code as it did to that release."""

import shutil

import pytest

from tests.releases.trees import TODAY

pytestmark = pytest.mark.slow

# By part, a sign that the release has really left something there.
PARTS = {
    "site": lambda site: site["battery"]["capacity_kwh"] == 10,
    "samples": lambda samples: all(set(each) != {None} for each in samples.values()),
    "issued": lambda issued: None not in issued and max(issued) > 0,
    "past_stays": lambda stays: len(stays) == 1,
    "promises": lambda promises: promises["r"]["share_kw"] == [1.5, 1.0],
    "reports": lambda reports: reports[0]["delivered_kw"] == pytest.approx(1.5, abs=0.1),
    "stays": lambda stays: stays["wallbox"]["energy_kwh"] == 12.5,
    "reserve_pct": lambda reserve_pct: reserve_pct == 15,
    "operator_order": lambda order: order["export_kw"] == 7.5,
    "energy_kwh": lambda counters: counters["battery_discharge"] > 0,
    "owner_settings": lambda settings: settings["battery"],
    "feed": lambda feed: feed["known_until"],
    "pv_forecast": lambda forecast: "ensemble" in forecast["methods"] and max(forecast["kw"]) > 0,
    "capture": lambda capture: capture["compared"] and not capture["differences"],
    "answers": lambda answers: answers[0]["status"] == "accepted",
    "settlement": lambda pages: pages[0]["homes"][0]["delivered_kwh"] > 0,
}


@pytest.fixture(scope="module")
def written(release, tmp_path_factory):
    """The folder, and a copy to restore it from, since the site file holds absolute paths."""
    folder, copy = tmp_path_factory.mktemp("written"), tmp_path_factory.mktemp("copy")
    release.output("write_state.py", folder)
    shutil.copytree(folder, copy, dirs_exist_ok=True)
    return folder, copy


def read(tree, folder, copy):
    shutil.rmtree(folder)
    shutil.copytree(copy, folder)
    found = tree.ask("read_state.py", folder)
    return found | {"files": [str(path.relative_to(folder)) for path in folder.rglob("*")]}


@pytest.fixture(scope="module")
def then(release, written):
    return read(release, *written)


@pytest.fixture(scope="module")
def now(written):
    return read(TODAY, *written)


def without_new_keys(new, old):
    """Fields may have been added since."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: without_new_keys(new[key], old[key]) for key in new.keys() & old.keys()}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(without_new_keys, new, old))
    return new


@pytest.mark.parametrize("part", PARTS)
def test_every_value_is_read_as_it_was(then, now, part):
    assert PARTS[part](then[part]), then[part]
    assert without_new_keys(now[part], then[part]) == then[part]


def test_nothing_is_set_aside_or_complained_of(then, now):
    assert (now["warnings"], now["trouble"]) == ([], {})
    assert "state/history.sqlite" in now["files"]
    assert [name for name in now["files"] if ".damaged" in name or name.endswith(".old")] == []
    assert {name for name in then["files"] if "sqlite-" not in name} <= set(now["files"])
