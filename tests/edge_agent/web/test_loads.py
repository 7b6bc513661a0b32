"""The page shows loads of kinds that it does not know."""

import pytest

from tests.support.browser import console_errors
from tests.support.gateway_page import MARKUP, add_loads, await_text, find, fits, home, text_of
from tests.support.rig import MINUTE

pytestmark = pytest.mark.slow


def load(power_kw, *facts):
    facts = [
        {"id": "x", "label": label, "value": value, "unit": unit} for label, value, unit in facts
    ]
    return {"kind": "tank", "power_kw": power_kw, "facts": facts}


def shown_kw(browser, part):
    return float(text_of(browser, f"#flow-{part} .value").removesuffix(" kW"))


def test_other_loads_have_cards_and_are_not_counted_as_the_house(tmp_path, browser):
    with home(tmp_path, load_kw=2, pool=None) as rig:
        rig.run(MINUTE)
        browser.get(rig.page.url)
        await_text(browser, "#plan-chart", "Car")
        house_kw, car_kw = shown_kw(browser, "load"), shown_kw(browser, "ev")
        assert house_kw == pytest.approx(2, abs=0.5)
        assert car_kw > 1
        assert "Other loads" not in find(browser, "main").text
        assert not browser.find_elements("css selector", "[id^=load-]")

        tank = load(0.3, ("Water", 61.54, "°C"), ("Mode", "boost", ""), ("Flow", None, "l/min"))
        add_loads(browser, {"tank": tank, MARKUP: load(0.1, (MARKUP, MARKUP, MARKUP))})
        await_text(browser, "#plan-chart", "Other loads")
        await_text(browser, "#load-tank", "tank")
        rows = find(browser, "#load-tank").text.splitlines()
        assert rows == ["tank", "0.3 kW", "Water 61.5 °C", "Mode boost", "Flow \N{EN DASH}"]
        assert (shown_kw(browser, "other"), shown_kw(browser, "ev")) == (0.4, car_kw)
        assert shown_kw(browser, "load") == pytest.approx(house_kw - 0.4)
        assert find(browser, "#loads").text.count(MARKUP) == 4
        assert not browser.find_elements("css selector", "img, b, #load-wallbox")
        assert fits(browser)

        add_loads(browser, {"tank": load(None)})
        await_text(browser, "#flow-other", "no reading")
        assert text_of(browser, "#load-tank").split() == ["tank", "\N{EN DASH}"]
        assert "no reading" in text_of(browser, "#flow-load")
        assert console_errors(browser) == []
