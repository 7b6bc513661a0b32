"""The shared server and its guards, over real HTTP on loopback."""

import base64
import http.client
import json
import socket
from contextlib import closing
from datetime import UTC, datetime

import pytest

from flex_support.clock import VirtualClock
from flex_support.documents import validate
from flex_support.errors import InputError
from flex_support.web.app import App
from flex_support.web.metrics import Metric, render
from flex_support.web.password import FREE_GUESSES, SECONDS_PER_GUESS, PasswordCheck
from flex_support.web.server import MAX_BODY_BYTES, WebServer
from flex_support.web.settings import WebSettings
from tests.support.browser import console_errors

PASSWORD = "grüne wiese"
JSON = {"Content-Type": "application/json"}


def login(password):
    return {"Authorization": "Basic " + base64.b64encode(f"me:{password}".encode()).decode()}


def ask(server, method, path, headers=None, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request(method, path, body, headers or {})
        reply = connection.getresponse()
        reply.text = reply.read().decode()
        return reply


@pytest.fixture
def changes():
    return []


@pytest.fixture
def app(tmp_path, changes):
    def change(content):
        if "bad" in content:
            raise InputError("bad: leave it out")
        changes.append(content)

    page = '<link rel="icon" href="kit/icon.svg"><script>document.title = "ran"</script>'
    (tmp_path / "index.html").write_text(page)
    (tmp_path / "notes.txt").write_text("private")
    app = App(tmp_path)
    app.post("/change", change)
    app.get("/broken", lambda: {}["a secret"])
    app.health(lambda: (False, {"problems": ["one"]}))
    return app


@pytest.fixture
def server(app):
    with closing(WebServer(app, WebSettings())) as server:
        yield server


@pytest.fixture
def locked(app):
    with closing(WebServer(app, WebSettings(password=PASSWORD))) as server:
        yield server


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"host": "0.0.0.0"}, "set a password"),
        ({"host": "::"}, "set a password"),
        ({"host": "gateway.example"}, "should be an IP address"),
        ({"password": "abc12"}, "at least 8"),
    ],
)
def test_unsafe_settings_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint) as error:
        validate(settings, WebSettings, "site.toml")
    assert "abc12" not in str(error.value)


@pytest.mark.parametrize(
    ("path", "status"), [("/", 200), ("/kit/page.js", 200), ("/health", 503), ("/missing", 404)]
)
def test_the_password_covers_every_route(locked, path, status):
    assert ask(locked, "GET", path).getheader("WWW-Authenticate").startswith("Basic")
    assert ask(locked, "GET", path, login("wrong")).status == 401
    assert ask(locked, "GET", path, {"Authorization": "Basic é="}).status == 401
    assert ask(locked, "GET", path, login(PASSWORD)).status == status


def test_guessing_is_slowed_for_the_guesser_alone():
    clock = VirtualClock(datetime(2026, 1, 1, tzinfo=UTC))
    check, right = PasswordCheck(PASSWORD, clock), login(PASSWORD)["Authorization"]
    assert [check.admits("a", "Basic") for _ in range(FREE_GUESSES)] == [False] * FREE_GUESSES
    assert check.admits("a", right) is None
    assert check.admits("b", right)
    clock.advance(SECONDS_PER_GUESS)
    assert check.admits("a", right)
    assert [check.admits("a", "Basic") for _ in range(2)] == [False, None]


def test_a_guesser_is_told_to_wait(locked):
    assert 429 in {ask(locked, "GET", "/", login("no")).status for _ in range(3 * FREE_GUESSES)}


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:1", 200), ("[::1]:1", 200), ("127.0.0.1.example", 403), ("[", 403), ("", 403)],
)
def test_without_a_password_only_loopback_names_are_answered(server, host, status):
    assert ask(server, "GET", "/", {"Host": host}).status == status


@pytest.mark.parametrize(
    ("method", "headers", "body", "status"),
    [
        ("POST", JSON | {"Origin": "http://other.example"}, "{}", 403),
        ("POST", JSON | {"Origin": "null"}, "{}", 403),
        ("POST", JSON | {"Sec-Fetch-Site": "same-site"}, "{}", 403),
        ("POST", {"Content-Type": "text/plain"}, "{}", 415),
        ("POST", JSON | {"Content-Length": str(MAX_BODY_BYTES + 1)}, None, 413),
        ("POST", JSON, "[]", 400),
        ("POST", JSON, "[" * 4000, 400),
        ("PUT", JSON, "{}", 405),
        ("GET", JSON, "{}", 405),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_refused_change_changes_nothing(server, changes, method, headers, body, status):
    assert ask(server, method, "/change", headers, body).status == status
    assert changes == []


def test_faults_are_told_without_internals(server):
    assert json.loads(ask(server, "POST", "/change", JSON, '{"bad": 1}').text) == {
        "error": "bad: leave it out"
    }
    broken = ask(server, "GET", "/broken")
    assert broken.status == 500
    assert "secret" not in broken.text
    assert ask(server, "GET", "/health").status == 503
    for path in ("/static/notes.txt", "/kit/../app.py"):
        assert ask(server, "GET", path).status == 404


def test_closing_frees_the_port_despite_an_open_connection(app, server):
    with socket.create_connection(("127.0.0.1", server.port)):
        assert ask(server, "GET", "/").status == 200
        server.close()
        with closing(WebServer(app, WebSettings(port=server.port))) as again:
            assert ask(again, "GET", "/").status == 200


def test_metrics_escape_their_labels():
    metrics = [
        Metric("a_total", "Two\nlines.", [({"name": 'x"\\\n'}, 3)], "counter"),
        Metric("unknown", "Left out.", None),
        Metric("b", "B.", float("inf")),
    ]
    assert render(metrics).splitlines() == [
        r"# HELP a_total Two\nlines.",
        "# TYPE a_total counter",
        r'a_total{name="x\"\\\n"} 3',
        "# HELP b B.",
        "# TYPE b gauge",
        "b +Inf",
    ]


def test_a_browser_posts_from_the_page_and_runs_no_inline_script(browser, locked, changes):
    browser.get(locked.url.replace("//", "//me:gr%C3%BCne%20wiese@"))
    browser.get(locked.url)
    assert browser.title != "ran"
    assert any("Content Security Policy" in error for error in console_errors(browser))
    post = "import('/kit/page.js').then(kit => kit.post('change', {a: 1})).finally(arguments[0])"
    browser.execute_async_script(post)
    assert changes == [{"a": 1}]
