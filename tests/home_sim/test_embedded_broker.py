import socket
from urllib.parse import urlsplit

from home_sim.embedded_broker import embedded_broker


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def test_the_embedded_broker_is_quiet_and_stops(capfd):
    with embedded_broker() as url:
        assert is_listening(url)
    assert not is_listening(url)
    assert capfd.readouterr() == ("", "")
