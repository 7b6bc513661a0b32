"""The page and its routes in a language that is one more file."""

import json
import re
from contextlib import contextmanager

import pytest

from edge_agent.texts.text import Text, catalogue
from flex_support.errors import InputError
from tests.support.browser import console_errors
from tests.support.gateway_page import (
    add_loads,
    await_text,
    edit_replies,
    find,
    get,
    home,
    post,
    text_of,
)
from tests.support.languages import marked
from tests.support.rig import HOUR, MINUTE, NOON

pytestmark = pytest.mark.usefixtures("made_up_language")

UNITS = {"kW", "h", "min", "s"}
EVERY_WORD = """
    const page = document.body.cloneNode(true);
    page.querySelector("noscript").remove();
    const labels = [...page.querySelectorAll("[aria-label]")].map((node) => node.ariaLabel);
    page.querySelectorAll("*").forEach((node) => node.append(" "));
    return [page.textContent, ...labels].join(" ");
"""
# States that take long to bring about. Only numbers and switches change, never a text.
RARE_STATES = {
    "content.limits = { sources: [1], import_kw: 4.2, export_kw: 3, dimmed_kw: 4.2 }": (
        "#notices",
        "for car and battery",
    ),
    "content.read_only = true": ("#pool-state", "while the gateway is read-only"),
    "content.pool.reserve_pct = 20": ("#pool-state", "is kept back"),
    "content.plan = {}": ("#steps", "No plan yet"),
    "content.cars = {}": (".stay", "No car"),
    "content.flows = null": ("#flows", "Waiting"),
    "content.feeds.prices = { age_s: 9000, has_run_out: true }": ("#devices", "has run out"),
}


@contextmanager
def network(browser, method, **settings):
    browser.execute_cdp_cmd("Network.enable", {})
    browser.execute_cdp_cmd(f"Network.{method}", settings)
    try:
        yield
    finally:
        browser.execute_cdp_cmd(f"Network.{method}", {k: type(v)() for k, v in settings.items()})
        browser.execute_cdp_cmd("Network.disable", {})


def words_in(*texts):
    return set(re.findall("[A-Za-z]+", " ".join(texts)))


def data_of(rig):
    """The words that are the home's own: names, and what its devices call themselves."""
    health = rig.plant.health()
    models = [f"{each.profile} {each.identity or ''}" for each in health.values()]
    return words_in(rig.site.home.id, rig.site.home.timezone.key, *health, *models)


def test_only_the_pages_routes_follow_the_browser(tmp_path, monkeypatch):
    text = Text("page.no_car")

    def refuse(_):
        raise InputError(text)

    with home(tmp_path, pool=None) as rig:
        monkeypatch.setattr(type(rig.agent), "trouble", {"disk": text})
        monkeypatch.setattr(rig.agent, "wish", refuse)
        for wanted, language in (("xx-YY,en;q=0.5", "xx"), ("fr", "en"), ("\xff", "en")):
            header, expected = {"Accept_Language": wanted}, catalogue(language)[text.key]
            assert json.loads(get(rig, "/api/texts", **header)[1]) == catalogue(language)
            assert json.loads(get(rig, "/api/state", **header)[1])["trouble"] == {"disk": expected}
            status, refusal = post(rig, "/api/car", {"mode": "now"}, **header)
            assert (status, json.loads(refusal)) == (400, {"error": expected})
            assert json.loads(get(rig, "/health", **header)[1])["trouble"] == {"disk": text}


@pytest.mark.slow
def test_the_page_has_no_word_that_is_not_from_the_catalogue(tmp_path, browser):
    speaking = network(browser, "setExtraHTTPHeaders", headers={"Accept-Language": "xx"})
    with home(tmp_path) as rig, speaking:
        plain = set()

        def look(selector, english):
            await_text(browser, selector, marked(english))
            plain.update(words_in(browser.execute_script(EVERY_WORD)))

        browser.get(rig.page.url)
        look("#live", "Not live")
        rig.run(MINUTE)
        rig.ask(1.0, start=NOON + HOUR, request_id="7")
        look("#commitments", "less from the grid")
        look("#savings", "Time recorded")
        rig.agent.work()
        look("#pv-chart", "Likely range")
        look("#pool-chart", "Could draw less")

        assert find(browser, "html").get_attribute("lang") == "el-GR"
        assert "4,0 kW" in text_of(browser, "#flow-pv")
        for part in ("#now", ".car", "#house", "#pool"):
            assert re.search(r"\d,\d", find(browser, part).text)
            assert not re.search(r"\d\.\d", find(browser, part).text)
        assert "μ.μ." in find(browser, "#live").text
        departure = rig.agent.situation.stays["wallbox"].departure
        local = departure.astimezone(rig.site.home.timezone)
        assert find(browser, "[name=by]").get_property("value") == f"{local:%H:%M}"

        find(browser, "[data-mode=now]").click()
        look(".car .answer", "Saved")
        add_loads(browser, {"1": {"kind": "tank", "power_kw": 0.1, "facts": []}})
        look("#plan-chart", "Other loads")
        for change, shown in RARE_STATES.items():
            edit_replies(browser, f'if (path === "/api/state") {change}')
            look(*shown)
        rig.clock.advance(60)
        look("#notices", "may be out of date")
        assert console_errors(browser) == []
        rig.page.close()
        look("#stale", "These figures are from")
        find(browser, "#pool-choice").click()
        look("#pool .answer", "did not answer")
        assert " ".join(sorted(plain - UNITS - data_of(rig))) == ""


@pytest.mark.slow
def test_without_its_catalogue_the_page_says_so_and_recovers(tmp_path, browser):
    with home(tmp_path, pool=None) as rig:
        rig.run(MINUTE)
        with network(browser, "setBlockedURLs", urls=["*/api/texts"]):
            browser.get(rig.page.url)
            await_text(browser, "#stale", "No answer; trying again.")
            assert not find(browser, "main").is_displayed()
        await_text(browser, "#flows", "Grid")
        assert find(browser, "#now h2").text == "Power now"
        assert not find(browser, "#stale").is_displayed()
