import re
from pathlib import Path

import pytest

from edge_agent.devices.readings import Commands
from flex_support.errors import InputError
from tests.home_sim.from_profile.home import HYBRID, OWN, SHIPPED, WALLBOX


@pytest.mark.parametrize(
    ("source", "good", "bad", "message"),
    [
        (HYBRID, '181, type = "i16"', '181, type = "u16"', "battery.power_w: no register values"),
        (HYBRID, 'contains = ["EX10K"]', "one_of = [1]", "identify.when: no register values"),
        (HYBRID, 'value = "wanted_pct"', "value = 50", "inverter.control.steps: the registers"),
        (WALLBOX, 'state = "A"', 'state = "E"', "wallbox.states: no rule can give A"),
        (WALLBOX, "scale = 0.001", "scale = [1]", "points.l1_a.scale: should be a number"),
    ],
)
def test_what_cannot_be_served_is_refused_by_its_key(
    source, good, bad, message, make_home, tmp_path
):
    text = Path(source).read_text()
    assert good in text
    (path := tmp_path / "mine.toml").write_text(text.replace(good, bad))
    setup = {"inverter": str(path)} if source == HYBRID else {"wallboxes": (str(path),)}
    with pytest.raises(InputError, match=f"mine.toml: {message}"):
        make_home(**setup)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ({"inverter": "absent.toml"}, "absent.toml: cannot be read"),
        ({"inverter": "go-e"}, "there is no family 'go-e'.*ends in .toml"),
        ({"inverter": f"{HYBRID}:new"}, "hybrid.toml: variants: there is no 'new'"),
        ({"meter": WALLBOX}, "wallbox.toml: meter: missing; add it, or serve this as wallbox"),
        ({"inverter": str(OWN / "window.toml")}, "window: meter: missing.*--meter"),
        ({"inverter": HYBRID, "wallboxes": (f"{SHIPPED}/go-e.toml",)}, "in one folder"),
    ],
)
def test_a_profile_must_fit_its_place(setup, message, make_home):
    with pytest.raises(InputError, match=message):
        make_home(**setup).served.site_file()


def test_a_pv_inverter_needs_a_home_without_a_battery(make_home, tmp_path):
    (path := tmp_path / "roof.toml").write_text(Path(HYBRID).read_text().partition("[battery]")[0])
    path.write_text(
        re.sub(r"(?m)^(charge|discharge|wanted_mode|wanted_w)\b.*", "", path.read_text())
    )
    with pytest.raises(InputError, match=r"roof\.toml: battery: missing.*--no-battery"):
        make_home(inverter=str(path))
    home = make_home(inverter=str(path), battery=False, pv_kw=8.0)
    home.hold(home.plant(), Commands(pv_limit_kw={"pv": 3.0}), 3)
    assert 3 - home.physics.inverter.rated_kw / 100 < home.physics.inverter.pv_kw <= 3
