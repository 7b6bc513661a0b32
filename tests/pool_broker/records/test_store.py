import csv
import io
from contextlib import contextmanager

import pytest

from flex_protocol.aggregator import Answer, Cancel, Request, Settlement
from flex_protocol.codec import MAX_PAYLOAD_BYTES, encode
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from flex_support.errors import InputError
from pool_broker.delivery.settlement import settle, write_csv
from pool_broker.pool import Pool
from pool_broker.records.request import HomeShare, RequestRecord
from tests.pool_broker.scripted import NOW, START, Home, Street, request

REPORT = Report(request_id="r", start=START, share_kw=3, delivered_kw=2.8)


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path / "pool.sqlite", a=Home(9), b=Home(9))
    yield street
    street.pool.close()


@contextmanager
def failing_disk(street):
    database = street.pool._store._database
    database.query("PRAGMA query_only = ON")
    yield
    database.query("PRAGMA query_only = OFF")


def test_a_batch_gives_its_messages_only_once_they_are_stored(street):
    with street.pool.batch(NOW) as outgoing:
        assert street.pool.from_aggregator(request([6]), NOW) == outgoing == []
    assert [item.home for item in outgoing] == ["a", "b"]
    (answer,) = street.restart()
    assert (answer.status, answer.reason) == ("refused", "the pool was restarted")
    assert [(s.revision, s.share_kw) for s in street.homes["a"].setpoints[:1]] == [(2, (0,))]


def test_a_restart_repeats_the_answer_and_asks_no_home_again(street):
    answer = street.ask([6])
    assert street.restart() == street.send(request([6])) == [answer]
    street.wait(60)
    assert len(street.homes["a"].setpoints) == 1


def test_a_withdrawal_is_repeated_across_a_restart_until_it_is_answered(street):
    street.ask([6])
    home = street.homes["a"]
    home.silent = True
    street.send(Cancel(request_id="r"))
    street.restart()
    home.setpoints.clear()
    street.wait(5)
    home.silent = False
    for _ in range(60):
        street.wait(10)
    assert [(s.revision, s.share_kw) for s in home.setpoints] == [(2, (0,))] * 2


def test_the_burden_survives_a_restart(street):
    street.homes["b"].budget_kwh = 0
    street.ask([4])
    street.homes["b"].budget_kwh = 9
    street.restart()
    street.ask([6], "next", "fair", slots_later=4)
    assert street.held_kw("next") == {"a": (1,), "b": (5,)}


def test_a_full_disk_refuses_and_sells_again_once_there_is_room(street):
    database = street.pool._store._database
    database.query("PRAGMA max_page_count = 1")
    answer = street.ask([0.001] * 20, no_rebound=[START + n * SLOT for n in range(20, 185)])
    assert (answer.status, street.held_kw()) == ("refused", {})
    assert "disk is full" in answer.reason
    assert street.pool.status(NOW)["changes_unsaved"] > 0
    database.query("PRAGMA max_page_count = 100000")
    assert street.ask([6], "next").status == "accepted"


def test_an_acceptance_that_cannot_be_stored_becomes_a_refusal(street):
    asked = street.pool.from_aggregator(request([6]), NOW)
    street.relay(asked[:1])
    with failing_disk(street):
        assert [answer.status for answer in street.relay(asked[1:])] == ["refused"]
    assert street.held_kw() == {}
    assert [answer.status for answer in street.restart()] == ["refused"]


def test_neither_cancel_nor_report_is_acknowledged_until_it_is_stored(street):
    street.ask([6, 6])
    street.now = START + SLOT / 2
    with failing_disk(street):
        assert street.send(Cancel(request_id="r")) == street.tell("a", REPORT) == []
        assert (street.receipts, street.held_kw()["a"]) == ([], (3, 3))
    assert [answer.status for answer in street.wait(5, Answer)] == ["cancelled"]
    assert street.held_kw()["a"] == (3, 0)
    street.tell("a", REPORT)
    assert [item.home for item in street.receipts] == ["a"]


def test_a_report_that_is_weeks_late_corrects_the_settlement(street):
    street.ask([6])
    assert [page.delivered_kwh for page in street.wait(20 * 86400, Settlement)] == [0]
    street.wait(3600)
    assert street.tell("a", REPORT)[-1].delivered_kwh == 0.7


def test_ids_stay_text_in_the_csv(tmp_path):
    path, out = tmp_path / "pool.sqlite", io.StringIO()
    street = Street(path, **{name: Home(0, 9) for name in ("007", "1e5", "elm", "mar-1")})
    street.ask([-8])
    street.now = START + SLOT
    street.tell("elm", REPORT.model_copy(update={"delivered_kw": -1.8}))
    write_csv(street.pool.settlement("r"), out)
    rows = list(csv.reader(out.getvalue().splitlines()))
    assert [row[1] for row in rows] == ["home", "'007", "'1e5", "elm", "'mar-1"]
    assert rows[3] == ["r", "elm", "0.5", "0.45", "", "0"]
    assert not street.pool.settlement("other")
    street.pool.close()


def test_a_large_settlement_is_paged_under_the_payload_limit():
    record = RequestRecord(
        Request(request_id="r" * 64, start=START, power_kw=(9,)), NOW, promised_w=(9,)
    )
    held = HomeShare(1, (999_999,), 0, False, 1, (999_999,), (999_999,), 1e5 / 3, {0: -999.9999})
    record.shares = {f"{n:064}": held for n in range(2500)}
    pages = settle(record)
    assert [(page.page, page.pages) for page in pages] == [(1, 3), (2, 3), (3, 3)]
    assert [share.home for page in pages for share in page.homes] == list(record.shares)
    assert max(len(encode(page)) for page in pages) < MAX_PAYLOAD_BYTES / 2


def test_a_file_that_is_no_database_is_named(tmp_path):
    (path := tmp_path / "pool.sqlite").write_text("not a database" * 100)
    with pytest.raises(InputError, match=r"pool\.sqlite"):
        Pool(state_path=path)
