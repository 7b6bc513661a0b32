import random
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

from edge_agent.recorder import folder
from edge_agent.recorder.folder import KEPT_FILES, OverBudgetError, RecordFolder
from edge_agent.recorder.format import Trigger

START = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize("most_bytes", [10, 900_000])
def test_the_budget_holds_though_each_record_is_the_first_of_its_process(tmp_path, most_bytes):
    rng, written, newest = random.Random(1), Counter(), None
    for minutes in range(0, 3 * 24 * 60, 20):
        now, content = START + timedelta(minutes=minutes), bytes(rng.randint(1, most_bytes))
        with suppress(OverBudgetError):
            newest = RecordFolder(tmp_path).save(content, rng.choice(list(Trigger)), now)
            written.update({(now.day, "bytes"): len(content), (now.day, "files"): 1})
        assert len(list((tmp_path / "records").iterdir())) <= KEPT_FILES
    for day in (1, 2, 3):
        assert written[day, "bytes"] <= folder.DAILY_BYTES
        assert 5 <= written[day, "files"] <= KEPT_FILES
    assert RecordFolder(tmp_path).saved()[-1] == newest


def test_faults_leave_room_for_a_request(tmp_path):
    records = RecordFolder(tmp_path)
    records.save(bytes(2_000_000), Trigger.DEVICE_FAULT, START)
    with pytest.raises(OverBudgetError, match="3 MB"):
        records.save(bytes(2_000_000), Trigger.PLANNING, START)
    assert records.save(bytes(2_000_000), Trigger.REQUEST, START).exists()


def test_the_oldest_goes_even_after_the_clock_stepped_back_and_other_files_stay(tmp_path):
    records = RecordFolder(tmp_path)
    days = range(KEPT_FILES + 2)
    paths = [records.save(b"x", Trigger.CRASH, START - timedelta(days=day)) for day in days]
    (notes := records.path / "mine.jsonl.gz").write_text("")
    (draft := records.path / f"{paths[-1].name}.new").write_text("")
    paths.append(records.save(b"x", Trigger.CRASH, START + timedelta(days=1)))
    assert records.saved() == paths[-KEPT_FILES:]
    assert notes.exists() and not draft.exists()
