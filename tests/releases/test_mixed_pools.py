"""Gateways and pool of different releases, as processes around a real mosquitto."""

import json
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from subprocess import PIPE

import pytest

from flex_protocol.aggregator import Request
from flex_protocol.codec import encode
from flex_protocol.slots import SLOT, SLOT_HOURS
from flex_protocol.topics import Topics
from flex_support.mqtt import BrokerSettings, MqttLink
from tests.releases.trees import TODAY
from tests.support.programs import eventually

pytestmark = pytest.mark.slow

HOMES = ["ash", "birch"]
WINDOW = datetime(2026, 5, 13, 20, 15, tzinfo=UTC)
STEP = timedelta(seconds=5)
TOPICS = Topics("pool")


class Street(ExitStack):
    """The aggregator. It also keeps the time, which stands still while messages travel."""

    def __init__(self, url):
        super().__init__()
        self.url, self.now, self.heard = url, WINDOW - timedelta(minutes=3), {}

    def start(self, gateways, pool, folder):
        def run(tree, script, path):
            arguments = script, self.url, self.now.isoformat(), folder / path
            return self.enter_context(tree.running(*arguments, stdin=PIPE, stdout=PIPE))

        self._pool = run(pool, "run_pool.py", "pool.sqlite")
        self._gateways = [run(gateways, "run_gateway.py", f"{home}.toml") for home in HOMES]
        settings, topics = BrokerSettings(url=self.url), [TOPICS.all_to_aggregator()]
        link = MqttLink(settings, "buyer", subscriptions=topics, on_message=self._hear)
        self.link = self.enter_context(closing(link))
        link.start()
        eventually(lambda: link.connected and self._ask([self._pool])[0]["connected"])
        self.wait_for(lambda: all(home["connected"] for home in self.homes))

    def run_until(self, end):
        while self.now < end:
            self.now += STEP
            self.wait_for(lambda: self.pool["received"] >= sum(h["sent"] for h in self.homes))

    def wait_for(self, condition):
        def look():
            self.homes, [self.pool] = self._ask(self._gateways), self._ask([self._pool])
            return condition()

        return eventually(look)

    def _ask(self, processes):
        for process in processes:
            print(json.dumps({"now": self.now.isoformat()}), file=process.stdin, flush=True)
        return [json.loads(process.stdout.readline()) for process in processes]

    def _hear(self, topic, payload):
        self.heard[TOPICS.parse(topic).kind] = json.loads(payload)


@pytest.mark.parametrize("old", ["gateways", "pool"])
def test_a_request_is_agreed_delivered_and_settled(release, old, mosquitto_url, tmp_path):
    with Street(mosquitto_url) as street:
        street.start(**{"gateways": TODAY, "pool": TODAY, old: release}, folder=tmp_path)
        heard = street.heard
        street.run_until(street.now + 4 * STEP)
        street.wait_for(lambda: heard.get("total", {}).get("homes") == len(HOMES))

        # More than one battery can give, and by a policy for which the pool asks for bids.
        request = Request(request_id="r", start=WINDOW, power_kw=(6.0,), policy="cost")
        street.link.publish(TOPICS.request(), encode(request))
        answer = street.wait_for(lambda: heard.get("answer"))
        assert (answer["status"], answer["homes"]) == ("accepted", 2), answer
        assert sum(home["share_kw"]["r"][0] for home in street.homes) == pytest.approx(6.0)

        street.run_until(WINDOW)
        before_kwh = sum(home["grid_kwh"] for home in street.homes)
        street.run_until(WINDOW + SLOT)
        metered_kw = (sum(home["grid_kwh"] for home in street.homes) - before_kwh) / SLOT_HOURS
        baseline_kw = sum(home["baseline_kw"]["r"][0] for home in street.homes)
        assert baseline_kw - metered_kw == pytest.approx(6.0, rel=0.05)
        assert heard["live"]["expected_kw"] == pytest.approx(6.0, rel=0.05)

        street.run_until(street.now + 2 * STEP)
        settlement = street.wait_for(lambda: heard.get("settlement"))
        assert heard["delivery"]["delivered_kw"] == pytest.approx(baseline_kw - metered_kw, abs=0.1)
        assert settlement["delivered_kwh"] == pytest.approx(6.0 * SLOT_HOURS, rel=0.05)
        missing = {share["home"]: share["slots_missing"] for share in settlement["homes"]}
        assert missing == dict.fromkeys(HOMES, 0)

        street.wait_for(lambda: all("Receipt" in home["kinds"] for home in street.homes))
        kinds = {"Offer", "Probe", "Bid", "Setpoint", "Commitment", "Progress", "Report"}
        assert all(kinds <= set(home["kinds"]) for home in street.homes)
        assert street.pool["refused"] == {}
