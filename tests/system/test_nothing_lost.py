import random
from contextlib import closing
from datetime import timedelta

import pytest

from flex_protocol.aggregator import Settlement
from flex_support.database import Database
from pool_broker.deciding.setpoint_sender import SetpointSender
from pool_broker.records.store import Store
from tests.system.stormy import SOLD, TOO_BIG, UNDONE, Storm

VICTIMS = ("pool", "home", "broker")


@pytest.fixture(autouse=True)
def no_flushes(monkeypatch):
    """They guard against a power cut, not against a kill, and would take most of the time."""
    query = Database.query

    def unflushed(database, sql, *parameters):
        if "journal_mode" in sql:
            query(database, "PRAGMA synchronous = OFF")
        return [] if "synchronous" in sql else query(database, sql, *parameters)

    monkeypatch.setattr(Database, "query", unflushed)


def weather(folder, kind=Storm, **terms):
    """Runs the exchange. Gives what is wrong at its end, the steps, and whether it sold."""
    with closing(kind(folder, **terms).run()) as storm:
        wrong = list(storm.broken)
        for request in (SOLD, TOO_BIG, UNDONE):
            answers = {each for each in storm.answers(request) if each.status != "cancelled"}
            if len(answers) != 1:
                wrong.append(f"{request.request_id} has {len(answers)} different answers")
        is_sold = any(answer.status == "accepted" for answer in storm.answers(SOLD))
        for request, power_kw in ((SOLD, 4.5 * is_sold), (TOO_BIG, 0), (UNDONE, 0)):
            if storm.held_kw(request) != pytest.approx(power_kw, abs=0.1 * bool(power_kw)):
                wrong.append(f"the homes hold {storm.held_kw(request)} of {request.request_id}")
        if any(d.due_reports(storm.now + timedelta(days=1)) for d in storm.homes.values()):
            wrong.append("a report has no receipt")
        if is_sold:
            pages = storm.pool.settlement(SOLD.request_id)
            if [p.delivered_kwh for p in pages] != pytest.approx([storm.held_kw(SOLD) / 4]):
                wrong.append("the settlement differs from the meters")
            told = [each for each in storm.heard if isinstance(each, Settlement)]
            if not storm.trouble and "broker" not in storm.kills.values() and told[-1:] != pages:
                wrong.append("the aggregator has not heard of the late report")
        return wrong, storm.steps, is_sold


@pytest.mark.slow
@pytest.mark.parametrize("victim", VICTIMS)
def test_a_kill_at_any_step_loses_nothing(tmp_path, victim, record_property):
    wrong, steps, is_sold = weather(tmp_path / "calm")
    assert (wrong, is_sold) == ([], True)
    runs = {n: weather(tmp_path / str(n), kills={n: victim}) for n in range(1, steps + 1)}
    assert {step: wrong for step, (wrong, _, _) in runs.items() if wrong} == {}
    sales = sum(is_sold for _, _, is_sold in runs.values())
    record_property("figures", (steps, sales))
    assert sales > 0.7 * steps


def test_a_bad_network_and_several_kills_lose_nothing(tmp_path, record_property):
    runs = {}
    for seed in range(30):
        rng = random.Random(seed)
        kills = {rng.randint(1, 90): rng.choice(VICTIMS) for _ in range(3)}
        runs[seed] = weather(tmp_path / str(seed), seed=seed, trouble=0.2, kills=kills)
    assert {seed: wrong for seed, (wrong, _, _) in runs.items() if wrong} == {}
    sales = sum(is_sold for _, _, is_sold in runs.values())
    record_property("figures", sales)
    assert sales >= 15


class ForgetfulHomes(Storm):
    def open_home(self, name):
        for path in self.folder.glob(f"{name}.sqlite*"):
            path.unlink()
        return super().open_home(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "victim"),
    [((Store, "load"), "pool"), ((SetpointSender, "_repeat"), "broker"), (None, "home")],
    ids=["the pool forgets", "nothing is repeated", "a home forgets"],
)
def test_the_checks_catch_a_flawed_product(tmp_path, monkeypatch, flaw, victim):
    if flaw:
        monkeypatch.setattr(*flaw, lambda *_: None)
    kind = Storm if flaw else ForgetfulHomes
    assert weather(tmp_path / "calm", kind)[0] == []
    assert any(weather(tmp_path / str(n), kind, kills={n: victim})[0] for n in range(15, 50))
