import queue
import subprocess
from contextlib import closing

import pytest
from pydantic import ValidationError

from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.embedded_broker import free_port
from tests.support.brokers import mosquitto

PATIENCE_S = 20


def listener(url, name="listener", version="3.1.1", **options):
    heard = queue.Queue()
    options.setdefault("on_message", lambda _topic, payload: heard.put(payload))
    settings = BrokerSettings(url=url, mqtt_version=version)
    link = MqttLink(settings, name, subscriptions=["t"], **options)
    link.start()
    return link, heard


@pytest.mark.slow
@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_the_link_waits_for_the_broker_and_resubscribes_after_a_restart(version, tmp_path):
    port, connections = free_port(), queue.Queue()
    link, heard = listener(
        f"mqtt://127.0.0.1:{port}", version=version, on_connect=lambda: connections.put(True)
    )
    with closing(link):
        assert not link.connected
        for payload in (b"first", b"second"):
            with mosquitto(tmp_path, port):
                connections.get(timeout=PATIENCE_S)
                link.publish("t", payload)
                # A message whose acknowledgement was lost in the restart comes again.
                while (last := heard.get(timeout=PATIENCE_S)) != payload:
                    assert last == b"first"


def test_the_queue_is_bounded_while_the_broker_is_away():
    link, _ = listener(f"mqtt://127.0.0.1:{free_port()}", max_queued=2)
    with closing(link):
        assert [link.publish("t", b"x") for _ in range(3)] == [True, True, False]


def test_a_failing_handler_is_logged_and_the_link_goes_on(embedded_url, caplog):
    numbers = queue.Queue()
    link, _ = listener(embedded_url, on_message=lambda _topic, payload: numbers.put(int(payload)))
    with closing(link):
        assert link.wait_connected(PATIENCE_S)
        link.publish("t", b"x" * 400_000)
        link.publish("t", b"7")
        assert numbers.get(timeout=PATIENCE_S) == 7
    assert "a handler failed" in caplog.text


def test_closing_flushes_and_leaves_the_will(mosquitto_url):
    reader, heard = listener(mosquitto_url)
    writer, _ = listener(mosquitto_url, "writer", will=("t", b"gone"))
    with closing(reader):
        with closing(writer):
            assert reader.wait_connected(PATIENCE_S) and writer.wait_connected(PATIENCE_S)
            for _ in range(50):
                writer.publish("t", b"x")
        assert [heard.get(timeout=PATIENCE_S) for _ in range(51)] == [b"x"] * 50 + [b"gone"]


def test_credentials_are_used_and_never_shown(tmp_path_factory, caplog):
    caplog.set_level("DEBUG")
    folder = tmp_path_factory.mktemp("mosquitto")
    passwords = folder / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "me", "se/cret"], check=True)
    # Started as root, mosquitto would become a user that cannot read the file.
    with mosquitto(folder, settings=f"user root\npassword_file {passwords}") as url:
        url = url.replace("//", "//me:se%2Fcret@")
        link, _ = listener(url)
        with closing(link):
            assert link.wait_connected(PATIENCE_S)
    assert "connected" in caplog.text
    assert "cret" not in caplog.text + repr(BrokerSettings(url=url))


@pytest.mark.parametrize(
    "url",
    ["localhost", "mqtt://", "mqtt://me:secret/x@localhost", "mqtt://localhost/x", "mqtt://a..b"],
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(ValidationError) as refusal:
        BrokerSettings(url=url)
    assert "secret" not in str(refusal.value)
