"""The access rules, on the very mosquitto that `init` sets up."""

import pytest

from flex_protocol.topics import Topics
from flex_support.errors import InputError
from flex_support.mqtt import BrokerSettings
from pool_broker.access import folder
from pool_broker.cli import main
from tests.pool_broker.secured import PATIENCE_S, need
from tests.support.programs import eventually

TOPICS = Topics("pool")
either_login = pytest.mark.parametrize("password", [False, True], ids=["certificate", "password"])


def send(link, topics, payload):
    """Once this returns, the broker has passed the messages on or dropped them."""
    for topic in topics:
        link.publish(topic, payload)
    eventually(lambda: link.backlog == 0)


def first(link):
    return link.heard.get(timeout=PATIENCE_S)


@either_login
def test_a_home_keeps_to_its_own_topics(secured, password):
    a = secured.connect(secured.enroll("a", password), "#")
    b = secured.connect(secured.enroll("b"), "#")
    pool = secured.connect(secured.staff("pool"), "#")
    buyer = secured.connect(secured.staff("aggregator"), "#")
    as_others = [TOPICS.offer("b"), TOPICS.presence("b"), TOPICS.setpoint("b"), TOPICS.prices("b")]
    as_staff = [TOPICS.setpoint("a"), TOPICS.total(), TOPICS.answer("r"), TOPICS.request()]
    send(a, [*as_others, *as_staff, TOPICS.cancel(), TOPICS.offer("a") + "/more"], b"forged")
    send(buyer, [TOPICS.setpoint("b"), TOPICS.offer("b"), TOPICS.total()], b"forged")

    send(b, [TOPICS.offer("b")], b"from b")
    send(buyer, [TOPICS.request(), TOPICS.weather("b"), TOPICS.prices("b")], b"from the buyer")
    send(pool, [TOPICS.setpoint("b"), TOPICS.total()], b"from the pool")
    send(pool, [TOPICS.setpoint("a")], b"for a")
    send(a, [TOPICS.offer("a")], b"from a")

    assert first(a) == b"for a"
    assert [first(b) for _ in range(3)] == [b"from the buyer"] * 2 + [b"from the pool"]
    assert [first(pool) for _ in range(3)] == [b"from b", b"from the buyer", b"from a"]
    assert first(buyer) == b"from the pool"


@either_login
def test_a_home_cannot_take_over_a_client_id(secured, password):
    connections = []
    pool = secured.connect(
        secured.staff("pool"), "#", client_id="_pool", on_connect=lambda: connections.append(1)
    )
    b = secured.connect(
        secured.enroll("b"), "#", client_id="b", on_connect=lambda: connections.append(1)
    )
    login = secured.enroll("a", password)
    for client_id in ("_pool", "b"):
        secured.connect(login, client_id=client_id).close()
    send(pool, [TOPICS.setpoint("b")], b"still there")
    assert first(b) == b"still there"
    assert len(connections) == 2


def test_a_name_in_the_url_does_not_outrank_the_certificate(secured):
    login = secured.enroll("a")
    posing = login.model_copy(update={"url": login.url.replace("//", "//_aggregator:x@")})
    pool, a = secured.connect(secured.staff("pool"), "#"), secured.connect(posing)
    send(a, [TOPICS.request()], b"forged")
    send(a, [TOPICS.offer("a")], b"from a")
    assert first(pool) == b"from a"


@either_login
def test_a_revoked_home_is_out_at_once_and_for_good(secured, password, caplog):
    login = secured.enroll("a", password)
    a, b = secured.connect(login, "#"), secured.connect(secured.enroll("b", password))
    pool = secured.connect(secured.staff("pool"), "#")
    assert main(["revoke", str(secured.path), "a"]) == 0
    assert b'"online":false' in first(pool)

    send(pool, [TOPICS.setpoint("a")], b"for a")
    a.publish(TOPICS.offer("a"), b"from a")
    eventually(lambda: a.backlog == 0 or not a.connected)
    a.close()
    send(b, [TOPICS.offer("b")], b"from b")
    assert first(pool) == b"from b"
    assert a.heard.empty()

    caplog.clear()
    again = secured.link(login)
    eventually(lambda: "MQTT broker" in caplog.text)
    assert not again.connected
    assert main(["enroll", str(secured.path), "a"]) == 2


@pytest.mark.parametrize("case", ["no certificate", "anonymous", "wrong password", "foreign"])
def test_a_stranger_is_refused(secured, case, caplog, tmp_path):
    folder.create(tmp_path / "other", "pool", None, 8883)
    foreign = {"cert_file": tmp_path / "other/pool.crt", "key_file": tmp_path / "other/pool.key"}
    login, port, files = {
        "no certificate": ("", secured.port, {}),
        "anonymous": ("", secured.port + 1, {}),
        "wrong password": ("_pool:guess@", secured.port + 1, {}),
        "foreign": ("", secured.port, foreign),
    }[case]
    url = f"mqtts://{login}127.0.0.1:{port}"
    link = secured.link(BrokerSettings(url=url, ca_file=secured.path / "ca.crt", **files))
    eventually(lambda: "MQTT broker" in caplog.text)
    assert not link.connected


@pytest.mark.parametrize("fault", ["authority", "name"])
def test_the_broker_must_prove_who_it_is(secured, fault, caplog):
    login = secured.enroll("a")
    if fault == "authority":
        login = login.model_copy(update={"ca_file": None})
    else:
        folder.Authority(secured.path).issue_server(["another.invalid"])
        secured.process.kill()
        secured.process.wait()
        secured.start()
    link = secured.link(login)
    eventually(lambda: "not trusted" in caplog.text)
    assert not link.connected


def test_the_files_are_private_and_never_overwritten(secured):
    secured.enroll("a")
    written = [path for path in secured.path.rglob("*") if path.name != "site.toml"]
    shared = {path.name for path in [secured.path, *written] if path.stat().st_mode & 0o077}
    assert shared <= {"mosquitto.pid"}
    key = (secured.path / "ca/ca.key").read_bytes()
    assert main(["init", str(secured.path)]) == 2
    assert (secured.path / "ca/ca.key").read_bytes() == key
    assert (secured.path / "mosquitto.conf").read_text().count(" 127.0.0.1\n") == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["init", "new", "--host", "a\nlistener 1"], "is no host"),
        (["init", "new", "--pool", "#"], "cannot be an id"),
        (["init", "new", "--port", "0"], "--port"),
        (["init", "a\nb"], "choose a plain one"),
        (["enroll", "new", "a"], "holds no set-up"),
        (["enroll", "made", "_pool"], "cannot be an id"),
        (["enroll", "made", "../a"], "cannot be an id"),
        (["revoke", "made", "a"], "not enrolled"),
    ],
)
def test_bad_input_is_explained(arguments, cause, tmp_path, monkeypatch, capsys):
    need("openssl")
    monkeypatch.chdir(tmp_path)
    folder.create(tmp_path / "made", "pool", None, 8883)
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["made"]


def test_a_missing_file_is_named(tmp_path):
    settings = BrokerSettings(url="mqtts://127.0.0.1", ca_file="ca.crt").beside(tmp_path)
    with pytest.raises(InputError, match=f"ca_file: {tmp_path}/ca.crt"):
        settings.tls_context()
