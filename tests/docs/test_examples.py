"""The manual's examples are valid."""

import tomllib

import pytest

from edge_agent.devices.profiles.profile import Profile
from edge_agent.site.file import Site
from flex_support.documents import validate
from flex_support.errors import InputError
from home_sim.bench import Bench
from home_sim.faults.script import load_faults
from tests.docs.manual import PAGES, blocks

DEVICE = {"profile": "any", "address": "tcp://192.0.2.10:502"}
# What an example may leave out, since it shows only the keys that it is about.
REQUIRED = {
    "home": {"id": "home", "timezone": "UTC", "latitude": 48, "longitude": 11},
    "grid": {"import_kw": 20, "export_kw": 20},
    "meter": DEVICE,
    "inverter": DEVICE | {"peak_kw": 5},
    "battery": DEVICE | {"capacity_kwh": 10, "power_kw": 5},
    "wallbox": DEVICE,
    "mqtt": {"url": "mqtt://192.0.2.1"},
    "pool": {"url": "mqtts://192.0.2.2"},
}
EXAMPLES = {
    f"{page.name}-{number}": text
    for page in PAGES
    for number, text in enumerate(blocks(page.read_text(), "toml"), 1)
}


def as_site(example):
    site = {name: REQUIRED[name] for name in ("home", "grid", "meter", "mqtt", "pool")} | example
    for name in REQUIRED.keys() & example.keys():
        rest, given = REQUIRED[name], example[name]
        site[name] = [rest | each for each in given] if isinstance(given, list) else rest | given
    return validate(site, Site, "example")


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_valid(name, tmp_path):
    example = tomllib.loads(EXAMPLES[name])
    if "fault" in example:
        (path := tmp_path / "faults.toml").write_text(EXAMPLES[name])
        assert len(load_faults(path)) == len(example["fault"])
    elif "start" in example:
        with Bench(**example) as bench:
            bench.run().assert_passed()
    elif "title" in example:
        assert validate(example, Profile, name).title == example["title"]
    else:
        assert example.keys() <= as_site(example).model_dump(by_alias=True).keys()


def test_the_example_of_a_test_on_the_bench_passes():
    [page] = [page for page in PAGES if page.name == "bench.md"]
    [example] = blocks(page.read_text(), "python")
    names = {}
    exec(example, names)
    names["test_the_car_makes_way_for_the_oven"]()


def test_examples_are_found_and_a_wrong_one_is_noticed():
    assert any("[tariff]" in text for text in EXAMPLES.values())
    with pytest.raises(InputError, match="did you mean 'departure'"):
        as_site({"wallbox": [{"departur": "07:00"}]})
