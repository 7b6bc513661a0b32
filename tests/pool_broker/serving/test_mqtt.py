"""The real `pool-broker` process and its commands, on real brokers."""

import csv
import json
import os
import re
import subprocess
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from flex_protocol.aggregator import Request
from flex_protocol.codec import encode
from flex_protocol.home import Report
from flex_protocol.slots import SLOT, slot_start
from flex_protocol.topics import Topics
from flex_support.clock import SystemClock, VirtualClock
from home_sim.demo.aggregator import Aggregator
from pool_broker.cli import main
from pool_broker.commands.login import Login
from pool_broker.serving.mqtt import PoolService
from tests.pool_broker.mqtt_homes import Home
from tests.pool_broker.secured import PATIENCE_S, need
from tests.support.programs import eventually, running

TOPICS = Topics("pool")
START = slot_start(datetime.now(UTC)) + 12 * SLOT


def start_pool(secured, **options):
    flags = ["--login", secured.path / "pool.toml", "--state", secured.path / "state"]
    flags += ["--answer-timeout", 5]
    return secured.enter_context(running("pool-broker", "run", *flags, **options))


def buyer_of(stack, login, homes=None):
    buyer = Aggregator(login, login.id)
    stack.callback(buyer.link.close)
    buyer.link.start()
    eventually(lambda: buyer.total and homes in (None, buyer.total.homes))
    return buyer


def two_homes(secured):
    return [Home(secured, secured.enroll(name, name == "b"), name, 3) for name in "ab"]


@pytest.fixture
def command(capsys):
    def run(*arguments):
        capsys.readouterr()
        return main([*map(str, arguments)]), capsys.readouterr().out

    return run


def test_the_commands_trade_and_count_what_is_refused(secured, command):
    login = ("--login", secured.path / "operator.toml")
    a, b = two_homes(secured)
    stale = Request(request_id="stale", start=START, power_kw=(1,))
    sender = secured.connect(secured.staff("aggregator"))
    sender.publish(TOPICS.request(), encode(stale), retain=True)
    sender.close()
    pool = start_pool(secured, stderr=subprocess.PIPE)
    buyer = buyer_of(secured, secured.staff("listener"), homes=2)

    code, text = command("quote", START.isoformat(), 9, "--slots", 2, *login, "--json")
    assert (code, json.loads(text)["available_kw"]) == (0, [6, 6])
    assert command("request", START.isoformat(), 9, *login)[0] == 1
    code, text = command("request", START.isoformat(), -4, -4, "--id", "r", *login)
    assert code == 0 and "r: accepted" in text and "-4.000 kW" in text
    assert (a.held_kw("r"), b.held_kw("r"), a.held_kw("stale")) == (-2, -2, 0)
    assert command("request", START.isoformat(), 1, "--id", "r", *login)[0] == 2
    assert command("cancel", "nobody", *login)[0] != 0
    code, text = command("cancel", "r", *login)
    assert code == 0 and "r: cancelled" in text
    eventually(lambda: a.held_kw("r") == b.held_kw("r") == 0)

    not_finite = encode(Report(request_id="r", start=START, share_kw=7, delivered_kw=7))
    a.link.publish(TOPICS.report("a"), not_finite.replace(b"7.0", b"NaN"))
    a.link.publish(TOPICS.report("a"), b" " * 50_000)
    for _ in range(300):
        a.link.publish(TOPICS.bid("a"), b"\xff")
    eventually(lambda: a.link.backlog == 0)
    a.link.publish(TOPICS.offer("a"), b" " * 400_000)
    eventually(lambda: a.link.backlog == 0)
    refused = json.loads(command("status", *login, "--json")[1])["refused"]
    assert (refused.pop("retained"), refused.pop("oversized")) == (1, 1)
    assert refused["malformed"] + refused.get("flooding", 0) == 302

    assert command("revoke", secured.path, "b")[0] == 0
    eventually(lambda: buyer.total.homes == 1)
    assert re.search(r"oversized +1\n", command("status", *login)[1])
    pool.terminate()
    log = pool.communicate(timeout=PATIENCE_S)[1]
    assert pool.returncode == 0 and log.count("refused as malformed") == 1
    assert "Traceback" not in log


def test_the_walk_through_runs_as_printed(secured):
    need("mosquitto_pub")
    a, b = two_homes(secured)
    start_pool(secured)
    buyer_of(secured, secured.staff("operator"), homes=2)
    manual = (Path(__file__).parents[3] / "docs/aggregator.md").read_text()
    script = "".join(re.findall(r"```bash\n(.*?)```", manual, re.DOTALL))
    done = subprocess.run(
        ["bash", "-euc", script.replace("-W 300", f"-W {PATIENCE_S}")],
        cwd=secured.path,
        env={"PATH": os.environ["PATH"], "HOST": "127.0.0.1", "PORT": str(secured.port)},
        stdout=subprocess.PIPE,
        check=True,
        timeout=4 * PATIENCE_S,
    )
    total, quote, bought, cancelled = map(json.loads, done.stdout.splitlines())
    assert total["homes"] == 2
    assert quote["available_kw"] == bought["available_kw"] == [4] * 4
    assert (bought["status"], cancelled["status"]) == ("accepted", "cancelled")
    eventually(lambda: a.held_kw("buy-1") == b.held_kw("buy-1") == 0)


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["pool", "pool and mosquitto"])
def test_a_kill_during_an_exchange_loses_nothing_confirmed(secured, victim):
    homes = two_homes(secured)
    pool = start_pool(secured)
    buyer = buyer_of(secured, secured.staff("aggregator"), homes=2)
    sold, open_ = (Request(request_id=name, start=START, power_kw=(2,)) for name in ("1", "2"))
    buyer.ask(sold)
    confirmed = eventually(lambda: buyer.answers.get("1"))
    assert confirmed.status == "accepted"
    homes[0].answers.clear()
    buyer.ask(open_)
    eventually(lambda: homes[0].held_kw("2"))

    pool.kill()
    pool.wait()
    if "mosquitto" in victim:
        secured.process.kill()
        secured.process.wait()
        eventually(lambda: not any(each.link.connected for each in (*homes, buyer)))
        secured.start()
        eventually(lambda: all(each.link.connected for each in (*homes, buyer)))
    homes[0].answers.set()
    buyer.answers.clear()
    buyer.total = None
    start_pool(secured)
    eventually(lambda: buyer.total and buyer.total.homes == 2)
    buyer.ask(sold)
    buyer.ask(open_)
    eventually(lambda: len(buyer.answers) == 2)

    assert buyer.answers["1"] == confirmed
    assert [home.held_kw("1") for home in homes] == [1, 1]
    owed_kw = 2 if buyer.answers["2"].status == "accepted" else 0
    eventually(lambda: sum(home.held_kw("2") for home in homes) == owed_kw)


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_request_waits_at_the_broker_while_the_pool_is_away(mosquitto_url, version):
    login = Login(url=mosquitto_url, mqtt_version=version)
    with ExitStack() as stack:
        with closing(PoolService(login, "pool", SystemClock())) as service:
            service.start()
            assert service.wait_connected(PATIENCE_S)
        buyer = buyer_of(stack, login)
        buyer.ask(Request(request_id="r", start=START, power_kw=(1,)))
        eventually(lambda: buyer.link.backlog == 0)
        stack.enter_context(closing(service := PoolService(login, "pool", SystemClock())))
        service.start()
        assert eventually(lambda: service.tick() or buyer.answers)["r"].status == "refused"


def test_two_pools_share_a_broker_and_settle_apart(mosquitto_url, command):
    clock, sides = VirtualClock(datetime.now(UTC)), {}
    with ExitStack() as stack:
        for pool_id, bound_kw in {"north": 2, "south": 5}.items():
            login = Login(url=mosquitto_url, id=pool_id)
            service = stack.enter_context(closing(PoolService(login, pool_id, clock)))
            service.start()
            assert service.wait_connected(PATIENCE_S)
            sides[bound_kw] = service, Home(stack, login, "a", bound_kw), buyer_of(stack, login)
        for bound_kw, (service, home, buyer) in sides.items():
            eventually(lambda s=service, b=buyer: s.tick() or clock.advance(1) or b.total.homes)
            buyer.ask(Request(request_id="r", start=START, power_kw=(9,), partial=True))
            assert eventually(lambda b=buyer: b.answers)["r"].available_kw == (bound_kw,)
            assert home.held_kw("r") == bound_kw

        clock.advance((START + SLOT - clock.now()).total_seconds())
        for bound_kw, (service, home, buyer) in sides.items():
            report = Report(request_id="r", start=START, share_kw=bound_kw, delivered_kw=1.6)
            home.link.publish(home.topics.report("a"), encode(report))
            eventually(lambda s=service, b=buyer: s.tick() or b.deliveries)
        for pool_id, promised_kwh in {"north": 0.5, "south": 1.25}.items():
            code, text = command("settlement", "r", "--mqtt", mosquitto_url, "--pool", pool_id)
            [row] = csv.DictReader(text.splitlines())
            assert (code, row["home"], float(row["delivered_kwh"])) == (0, "a", 0.4)
            assert float(row["promised_kwh"]) == promised_kwh


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["quote", "2026-06-01T18:00", "1"], "no time with a zone"),
        (["quote", "2026-06-01T18:05Z", "1"], "quarter of an hour"),
        (["request", "2026-06-01T18:00Z", "nan"], "finite"),
        (["request", "2026-06-01T18:00Z", "1", "2", "--slots", "4"], "a single KW"),
        (["cancel", "a/#"], "not a valid name"),
        (["status", "--wait", "0"], "--wait"),
        (["status", "--wait", "1"], "no reply from pool 'pool'"),
    ],
)
def test_bad_input_is_explained(arguments, cause, mosquitto_url, capsys):
    assert main([*arguments, "--mqtt", mosquitto_url]) == 2
    assert cause in capsys.readouterr().err
