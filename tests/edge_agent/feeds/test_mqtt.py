"""`edge-agent run` as a process, fed through mosquitto."""

import json
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import pytest

from edge_agent.storage.history import History
from flex_protocol.slots import SLOT, slot_start
from flex_support.mqtt import BrokerSettings, MqttLink
from tests.support.programs import eventually, running, status_text
from tests.support.sites import SITE

TOPICS = {"mqtt": "flex-gateway/test/{}/set", "pool": "flex/v1/pool/to-home/test/{}"}


@pytest.mark.parametrize(("weather", "prices"), [("pool", "mqtt"), ("mqtt", "pool")])
def test_retained_messages_reach_the_history(tmp_path, mosquitto_url, weather, prices):
    start = slot_start(datetime.now(UTC))
    issued_at = start - timedelta(days=3)
    head = {"issued_at": issued_at.isoformat(), "start": start.isoformat(), "step_min": 15}
    with ExitStack() as stack:
        link = MqttLink(BrokerSettings(url=mosquitto_url), "x", subscriptions=[], on_message=print)
        stack.enter_context(closing(link)).start()

        def send(topic, **values):
            link.publish(topic, json.dumps(head | values).encode(), retain=True)

        send(TOPICS[weather].format("weather"), ghi=[500, 600])
        send(TOPICS[prices].format("prices"), price_per_kwh=[0.1, -0.2])
        site = tmp_path / "site.toml"
        site.write_text(
            f'{SITE}[mqtt]\nurl = "{mosquitto_url}"\n[pool]\nurl = "{mosquitto_url}"\n'
            f'[weather]\nsource = "{weather}"\n[tariff.spot]\nsource = "{prices}"\n'
        )
        stack.enter_context(running("edge-agent", "run", "--config", site))
        eventually(lambda: status_text(site).count("3 days old") == 2, 30)
        history = stack.enter_context(closing(History(tmp_path / "state/history.sqlite")))

        def stored(name):
            return history.read(name, start, start + 2 * SLOT).values.tolist()

        eventually(lambda: stored("ghi_fc") + stored("spot_price") == [500, 600, 0.1, -0.2], 30)
        send(TOPICS[weather].format("weather"), ghi=[500, 600], rh=[50])
        eventually(lambda: "rh needs the same length" in status_text(site), 30)
