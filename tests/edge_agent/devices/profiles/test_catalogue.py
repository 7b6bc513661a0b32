from pathlib import Path

import pytest

from edge_agent.devices.profiles.catalogue import shipped_profiles
from edge_agent.reference.devices import device_list
from flex_support.errors import InputError
from tests.edge_agent.devices.families import sma
from tests.edge_agent.devices.homes import window

MINE = """
version = 1
based_on = ["sma"]

[battery]
power_w = "battery_w"
soc_pct = "soc_pct"

[battery.control]
timeout_s = 30
if_gateway_dies = "It stops."
steps = [
  { write = "external", value = "site.rated_w", once = true, renew = true },
  { write = "setpoint_w", value = "command.power_w", renew = true, min_interval_s = 15, at_once_if = "lower" },
]
release = []
"""  # noqa: E501


@pytest.fixture
def with_profile(family, tmp_path):
    def with_profile(text):
        (tmp_path / "own").mkdir()
        (tmp_path / "own" / "mine.toml").write_text(text)
        return family("mine", sma(), home={"profiles_dir": "own"})

    return with_profile


def test_the_device_list_is_current():
    manual = Path(__file__).parents[4] / "docs" / "devices.md"
    mend = "run: python -m edge_agent.reference.devices > docs/devices.md"
    assert manual.read_text() == device_list(shipped_profiles()), mend


def test_an_installers_profile_with_take_over_and_paced_steps(with_profile):
    home = with_profile(MINE)
    assert home.run(window(1, 1)) == [(40151, 0, 5000), (40149, 0, 1000)]
    assert home.run(window(2, 2), 14) == [(40149, 0, 1000)]
    assert home.run(window(2, 2)) == [(40149, 0, 2000)]
    assert home.run(window(0, 0)) == [(40149, 0, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINE.replace('["sma"]', '["smaa"]'), "based_on: give a list out of"),
        (MINE.replace("timeout_s = 30", ""), "battery.control: release: without a watchdog"),
        (MINE + '[variants.x]\nnote = "x"\nvalues.pv_w.first = ["y"]', "variants.x: values.pv_w"),
    ],
    ids=["base", "release", "variant"],
)
def test_a_mistake_in_it_names_the_file_and_the_key(text, message, with_profile):
    with pytest.raises(InputError, match=f"mine.toml: {message}"):
        with_profile(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"battery": {"variant": "old"}}, "battery.variant: there is no 'old'.* or forced"),
        ({"home": {"profiles_dir": "nowhere"}}, "home.profiles_dir: .*nowhere is no folder"),
    ],
)
def test_a_site_that_names_what_is_not_there(changes, message, family):
    with pytest.raises(InputError, match=f"site.toml: {message}"):
        family("sungrow-sh", **changes)
