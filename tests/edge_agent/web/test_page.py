"""The page and its routes, on a real agent and a simulated home."""

import json
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import pytest

from edge_agent.web import serve
from tests.support.browser import console_errors, set_width
from tests.support.gateway_page import MARKUP, await_text, find, fits, get, home
from tests.support.rig import HOUR, MINUTE, NOON, flat_scenario


@pytest.mark.slow
def test_the_household_steers_car_and_pool(tmp_path, browser):
    with home(tmp_path) as rig:
        rig.run(MINUTE)
        assert rig.ask(1.0, start=NOON + HOUR) == (1.0,)
        browser.get(rig.page.url)
        await_text(browser, "#commitments", "up to 1.0 kW less")
        assert (
            f"{rig.agent.situation.snapshot.known_pv_kw:.1f} kW" in find(browser, "#flow-pv").text
        )
        local = rig.clock.now().astimezone(rig.site.home.timezone)
        assert f"{local:%a %H:%M}" in find(browser, "#live").text
        assert (
            rig.agent.view().planned.explanation.steps[0].reason[1:] in find(browser, "#steps").text
        )
        await_text(browser, "#savings", "Time recorded")
        rig.agent.work()
        await_text(browser, "#pv-chart", "Likely range (80 %)")
        await_text(browser, "#pool-chart", "Could draw less")

        energy = find(browser, "[name=energy]")
        for typed, answer in (("999", "from 0 to 200 kWh"), ("17", "Saved")):
            energy.clear()
            energy.send_keys(typed)
            browser.execute_script("arguments[0].value = '06:30'", find(browser, "[name=by]"))
            find(browser, ".car .primary").click()
            await_text(browser, ".car .answer", answer)
        rig.run(MINUTE / 4)
        await_text(browser, ".stay", "of 17 kWh")
        assert "06:30" in find(browser, ".stay").text
        for mode, words in (("solar", "surplus solar"), ("now", "charging now")):
            browser.execute_script("document.querySelector('.car .answer').textContent = ''")
            find(browser, f"[data-mode={mode}]").click()
            await_text(browser, ".car .answer", "Saved")
            rig.run(MINUTE / 4)
            await_text(browser, ".stay", words)
            assert rig.stays["wallbox"].mode == mode
        rig.run(3 * MINUTE)
        await_text(browser, ".why", "It may draw 16 A, because of the household's wish.")

        for label, is_out in (("Opt in", True), ("Opt out", False)):
            find(browser, "#pool-choice").click()
            await_text(browser, "#pool-choice", label)
            assert rig.agent.planning.consent.opt_out is is_out
        assert fits(browser)
        set_width(browser, 1280)
        await_text(browser, "#live", "Live")
        assert fits(browser)
        assert console_errors(browser) == []

        choice = rig.site.home.state_dir / "pool-choice.json"
        choice.unlink()
        choice.mkdir()
        find(browser, "#pool-choice").click()
        await_text(browser, "#pool .answer", "nothing was changed")


def test_a_bare_home_with_faults_and_odd_names(tmp_path, browser, monkeypatch):
    missing = dict.fromkeys(("battery", "inverter", "wallbox", "pool"))
    with home(tmp_path, control={"read_only": True}, **missing) as rig:
        rig.run(MINUTE)
        odd = replace(rig.plant.health()["meter"], identity=MARKUP, problem=MARKUP, advice=MARKUP)
        monkeypatch.setattr(rig.plant, "health", lambda: {MARKUP: odd})
        browser.get(rig.page.url)
        await_text(browser, "#savings", "Time recorded")
        assert "Read-only" in find(browser, "#notices").text
        assert find(browser, "#devices .advice").text == MARKUP
        assert not browser.find_elements("css selector", "img, b, .car, #flow-pv, #flow-battery")
        assert not find(browser, "#pool").is_displayed()
        assert not find(browser, "#solar").is_displayed()
        assert fits(browser)
        assert console_errors(browser) == []
        rig.clock.advance(60)
        await_text(browser, "#notices", "stalled for 60 s")
        rig.page.close()
        await_text(browser, "#stale", "No answer")


def test_health_and_metrics_follow_the_cycle_and_the_meter(tmp_path):
    with home(tmp_path, pool=None) as rig:
        assert get(rig, "/health")[0] == 503
        assert "flex_gateway_healthy 0\n" in get(rig, "/metrics")[1]
        rig.run(MINUTE)
        assert get(rig, "/health")[0] == 200
        lines = get(rig, "/metrics")[1].splitlines()
        values = dict(line.split() for line in lines if not line.startswith("#"))
        assert float(values['flex_gateway_pv_watts{device="pv"}']) == pytest.approx(4000, rel=0.05)
        grid_w = float(values["flex_gateway_grid_watts"])
        assert grid_w == pytest.approx(1000 * rig.agent.situation.snapshot.grid.power_kw, abs=1)
        rig.clock.advance(31)
        status, text = get(rig, "/health")
        assert (status, "stalled" in text) == (503, True)


def test_a_silent_meter_is_unhealthy_and_has_no_value(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        meter = {"address": f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"}
        with home(tmp_path, pool=None, meter=meter) as rig:
            rig.run(MINUTE)
            status, text = get(rig, "/health")
            assert (status, json.loads(text)["faults"]) == (503, ["the meter does not answer"])
            metrics = get(rig, "/metrics")[1]
            assert 'device_up{device="meter"} 0' in metrics
            assert "grid_watts" not in metrics


@pytest.mark.slow
def test_a_past_slot_keeps_its_forecast_beside_what_happened(tmp_path):
    with home(tmp_path, pool=None, believed=flat_scenario(pv_kw=4, load_kw=2)) as rig:
        rig.run(17 * MINUTE, lambda: rig.page.outlook.follow_forecast(rig.agent.view()))
        charts = json.loads(get(rig, "/api/charts")[1])
        slot = charts["forecast"]["load"].index(pytest.approx(2, abs=0.1))
        assert charts["measured"]["load"][slot] == pytest.approx(0.5, abs=0.1)
        assert charts["forecast"]["load_low"][slot] < charts["forecast"]["load_high"][slot]
        assert charts["savings"]["today"]["hours"] == 0.25


def test_a_port_in_use_or_the_switch_leaves_the_agent_without_a_page(tmp_path, caplog):
    with home(tmp_path) as rig:

        def again(**changes):
            site = rig.site.model_copy(update={"web": rig.site.web.model_copy(update=changes)})
            return serve(site, rig.agent, rig.clock)

        assert again(enabled=False) is None
        assert again(port=urlsplit(rig.page.url).port) is None
        assert "change host or port under [web]" in caplog.text
