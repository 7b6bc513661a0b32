"""The pool's page and routes, with a real MQTT broker and scripted homes."""

import http.client
import json
import re
import socket
import subprocess
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from flex_protocol.aggregator import Delivery
from flex_protocol.codec import encode
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from flex_support.clock import VirtualClock
from flex_support.mqtt import BrokerSettings
from flex_support.web.settings import WebSettings
from pool_broker.cli import main
from pool_broker.serving.mqtt import PoolService
from pool_broker.web.page import serve
from tests.pool_broker.commands.test_run import TOPICS, Aggregator, join
from tests.pool_broker.scripted import NOW, START, Home, request
from tests.support.browser import console_errors
from tests.support.programs import eventually, running


def get(port, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


@pytest.fixture
def street(mosquitto_url):
    settings, clock = BrokerSettings(url=mosquitto_url), VirtualClock(NOW)
    with ExitStack() as stack:
        service = stack.enter_context(closing(PoolService(settings, "street", clock)))
        service.start()
        assert service.wait_connected(20)
        page = stack.enter_context(closing(serve(service, "street", WebSettings(), "UTC")))
        buyer = Aggregator(stack, settings)
        homes = {name: join(stack, settings, name, Home(5, 3), NOW) for name in "ab"}

        def until(condition):
            return eventually(lambda: service.tick() or condition())

        until(lambda: service.overview.total.homes == 2)
        yield SimpleNamespace(**locals())


@pytest.mark.slow
def test_the_page_follows_a_request_to_its_delivery(street, browser):
    def shows(*texts):
        read = "return document.body.innerText.replace(/\\s+/g, ' ')"
        street.until(lambda: all(text in browser.execute_script(read) for text in texts))

    assert street.buyer.ask(encode(request((4, 4), "evening"))).status == "accepted"
    assert street.buyer.ask(encode(request((99,), "greedy", slots_later=4))).status == "refused"
    street.until(lambda: len(street.service.overview.requests) == 2)
    browser.get(street.page.url)
    shows("2 homes online", "Offered +10.0 \u22126.00", "evening accepted", "greedy refused")
    assert browser.find_elements("css selector", "#band path.band")

    street.clock.advance((START + SLOT - NOW).total_seconds())
    for name, link in street.homes.items():
        report = Report(request_id="evening", start=START, share_kw=2, delivered_kw=1.95)
        link.publish(TOPICS.report(name), encode(report))
    assert street.buyer.next(Delivery).delivered_kw == 3.9
    shows("evening running", "11:00 +4.00 +4.00 +3.90")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
    assert console_errors(browser) == []

    street.page.close()
    shows("No answer; trying again")


def test_a_reason_stays_text(street, browser):
    browser.get(street.page.url)
    script = """
        const [text, done] = arguments, box = document.createElement("div");
        const slots = [{start: "2026-06-01T11:00Z", requested_kw: 1}];
        import("/static/requests.js").then(({showRequests}) => {
          showRequests(box, [{id: text, status: "refused", reason: text, slots}], 0, "UTC");
          done([box.querySelectorAll("img").length, box.querySelector("h3").textContent]);
        });
    """
    assert browser.execute_async_script(script, "<img>") == [0, "<img>"]


def test_metrics_count_refusals_and_need_no_lock(street):
    street.homes["a"].publish(TOPICS.offer("a"), b"{")
    street.until(lambda: street.service.traffic.refused)
    with street.service._lock:
        lines = get(street.page.port, "/metrics")[1].splitlines()
        assert get(street.page.port, "/api/state")[0] == 200
        assert get(street.page.port, "/health") == (200, '{"ok":true,"problems":[]}')
    assert {
        "flex_pool_homes 2",
        'flex_pool_flexibility_kw{direction="down"} -6',
        'flex_pool_messages_refused_total{cause="malformed"} 1',
        'flex_pool_messages_refused_total{cause="flooding"} 0',
    } <= set(lines)


def test_health_fails_without_a_broker():
    # Never started, so it connects to nothing.
    service = PoolService(BrokerSettings(url="mqtt://127.0.0.1"), "street", VirtualClock(NOW))
    with closing(service), closing(serve(service, "street", WebSettings())) as page:
        status, text = get(page.port, "/health")
    assert status == 503
    assert "MQTT" in json.loads(text)["problems"][0]


def test_the_command_takes_the_password_from_a_file(mosquitto_url, tmp_path):
    (tmp_path / "password").write_text("long enough\n")
    flags = ("--mqtt", mosquitto_url, "--state", tmp_path, "--web-port", 0)
    flags += ("--web-password-file", tmp_path / "password")
    with running("pool-broker", "run", *flags, stderr=subprocess.PIPE) as process:
        line = next(line for line in process.stderr if "page is at" in line)
        assert get(int(re.search(r":(\d+)/", line)[1]), "/health")[0] == 401


def test_a_port_in_use_stops_nothing(mosquitto_url, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, ExitStack() as stack:
        flags = ("--mqtt", mosquitto_url, "--state", tmp_path, "--pool", "street")
        flags += ("--web-port", taken.getsockname()[1])
        process = stack.enter_context(running("pool-broker", "run", *flags, stderr=subprocess.PIPE))
        assert "already in use" in next(line for line in process.stderr if "no page" in line)
        buyer = Aggregator(stack, BrokerSettings(url=mosquitto_url))
        buyer.total_of(0)
        assert buyer.ask(encode(request((1,)))).status == "refused"


def test_the_network_needs_a_password(mosquitto_url, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("FLEX_WEB_PASSWORD", raising=False)
    flags = ["--mqtt", mosquitto_url, "--state", str(tmp_path), "--web-host", "0.0.0.0"]
    assert main(["run", *flags]) == 2
    assert "set a password" in capsys.readouterr().err
