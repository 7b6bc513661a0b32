"""The mosquitto of `pool-broker init`, on loopback."""

import queue
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from benchmarks.many_gateways import two_free_ports
from flex_support.mqtt import MqttLink
from home_sim.embedded_broker import wait_until_listening
from pool_broker.access import folder
from pool_broker.cli import main
from pool_broker.commands.login import load_login

PATIENCE_S = 20


def need(program):
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return path or pytest.skip(f"{program} is not installed")


class Secured(ExitStack):
    def __init__(self, path):
        super().__init__()
        need("openssl")
        self.path, self.port = path, two_free_ports()
        assert main(["init", str(path), "--port", str(self.port)]) == 0
        self.start()

    def start(self):
        command = [need("mosquitto"), "-c", self.path / "mosquitto.conf"]
        self.process = self.enter_context(subprocess.Popen(command))
        self.callback(self.process.kill)
        wait_until_listening(self.process, self.port + 1)

    def staff(self, role):
        return load_login(self.path / f"{role}.toml")

    def enroll(self, home, password=False):
        site = self.path / "homes" / home / "site.toml"
        table = folder.enroll(self.path, home, password)
        site.write_text(table)
        if password:
            assert folder.mosquitto.reload(self.path)
        return load_login(site)

    def link(self, login, *topics, client_id="anyone", **options):
        """A started link, with what it hears as `heard`."""
        heard = queue.Queue()
        options.setdefault("on_message", lambda _topic, payload: heard.put(payload))
        link = MqttLink(login, client_id, subscriptions=topics, **options)
        link.heard = heard
        self.callback(link.close)
        link.start()
        return link

    def connect(self, *arguments, **options):
        link = self.link(*arguments, **options)
        assert link.wait_connected(PATIENCE_S)
        return link
