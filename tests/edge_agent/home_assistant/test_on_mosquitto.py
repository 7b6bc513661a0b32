"""`edge-agent run` between two real brokers, with a client in Home Assistant's place."""

import json
import threading
from contextlib import ExitStack

from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.live import live_home, run_in_real_time
from home_sim.physics.car import Car
from home_sim.serving import serve_home
from tests.support.brokers import mosquitto
from tests.support.programs import eventually, running

ROOT = "flex-gateway/home-1/"
CONFIG = "homeassistant/device/flex-gateway-home-1/config"


def listen(stack, url):
    heard = []
    link = MqttLink(
        BrokerSettings(url=url), "all", subscriptions=["#"], on_message=lambda *m: heard.append(m)
    )
    link.start()
    stack.callback(link.close)
    assert link.wait_connected(30)
    return link, heard


def test_discovery_controls_privacy_and_a_kill(tmp_path, mosquitto_url):
    with ExitStack() as stack:
        pool_url = stack.enter_context(mosquitto(tmp_path))
        served, stop = stack.enter_context(serve_home(live_home(1, None))), threading.Event()
        served.home.wallbox.car = Car(30)
        physics = threading.Thread(target=run_in_real_time, args=(served, stop))
        physics.start()
        stack.callback(physics.join)
        stack.callback(stop.set)
        site = tmp_path / "site.toml"
        site.write_text(f'{served.site_file(pool_url)}\n[mqtt]\nurl = "{mosquitto_url}"\n')
        (assistant, heard), (_, pool_heard) = listen(stack, mosquitto_url), listen(stack, pool_url)

        def said(topic):
            return [payload for where, payload in heard if where == topic]

        def state_when(condition):
            def fresh():
                assistant.publish("homeassistant/status", b"online")
                states = said(ROOT + "state")
                return states and condition(state := json.loads(states[-1])) and state

            return eventually(fresh)

        assistant.publish(ROOT + "pool/set", b'{"opt_out": true}', retain=True)
        eventually(lambda: said(ROOT + "pool/set"))
        agent = stack.enter_context(running("edge-agent", "run", "--config", site))
        found = json.loads(eventually(lambda: said(CONFIG))[0])["components"]
        assert b"retained" in eventually(lambda: said(ROOT + "error"))[0]
        assert state_when(lambda state: state["grid_kw"] is not None)["pool_opt_out"] is False
        eventually(lambda: len(said(CONFIG)) > 1)

        button, switch = found["wallbox_wallbox_now"], found["pool_opt_out"]
        assistant.publish(button["command_topic"], button["payload_press"].encode())
        assistant.publish(switch["command_topic"], switch["payload_on"].encode())
        before = state_when(
            lambda state: state["pool_opt_out"] and state["grid_import_kwh"] is not None
        )
        assert before["wallboxes"]["wallbox"]["mode"] == "now"
        eventually(lambda: served.home.wallbox.offer_a == 16)
        eventually(lambda: any(topic.endswith("offer") for topic, _ in pool_heard))

        agent.kill()
        eventually(lambda: said(ROOT + "availability") == [b"online", b"offline"])
        heard.clear()
        stack.enter_context(running("edge-agent", "run", "--config", site))
        eventually(lambda: said(ROOT + "state"))
        after = json.loads(said(ROOT + "state")[0])
        assert all(after[key] >= before[key] for key in ("grid_import_kwh", "grid_export_kwh"))

        assert all(topic.startswith("flex/v1/") for topic, _ in pool_heard)
        told = b"".join(payload for _, payload in pool_heard)
        assert not [word for word in (b"wallbox", b"soc", b"load_kw", b"pv_kw") if word in told]
