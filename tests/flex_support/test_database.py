import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from flex_support.database import Database
from flex_support.errors import InputError

FIRST = ("CREATE TABLE tally (n INTEGER)", "INSERT INTO tally VALUES (0)")
SECOND = ("ALTER TABLE tally ADD COLUMN note TEXT DEFAULT 'new'",)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "state" / "test.db"
    Database(path, [FIRST]).close()
    return path


def test_only_new_migrations_run(path):
    with closing(Database(path, [FIRST, SECOND])) as database:
        assert database.query("SELECT * FROM tally") == [(0, "new")]
        assert database.query("PRAGMA journal_mode") == [("wal",)]


def test_a_failed_migration_leaves_the_old_version(path):
    with pytest.raises(InputError):
        Database(path, [FIRST, (*SECOND, "NOT SQL")])
    with closing(Database(path, [FIRST])) as database:
        assert database.query("SELECT * FROM tally") == [(0,)]


def test_a_newer_schema_is_refused(path):
    Database(path, [FIRST, SECOND]).close()
    with pytest.raises(InputError, match=r"test\.db: has schema version 2.*upgrade"):
        Database(path, [FIRST])


def test_a_damaged_file_is_named_and_left_alone(path):
    path.write_text("not a database" * 100)
    with pytest.raises(InputError, match=r"test\.db: cannot be opened"):
        Database(path, [FIRST])
    assert path.read_text() == "not a database" * 100


def test_a_failed_transaction_changes_nothing(path):
    with closing(Database(path, [FIRST])) as database:
        with pytest.raises(sqlite3.Error), database.transaction() as connection:
            connection.execute("UPDATE tally SET n = 5")
            connection.execute("NOT SQL")
        assert database.query("SELECT n FROM tally") == [(0,)]


def test_threads_and_connections_lose_no_update(path):
    def count(database):
        with database.transaction() as connection:
            (n,) = connection.execute("SELECT n FROM tally").fetchone()
            connection.execute("UPDATE tally SET n = ?", (n + 1,))

    with (
        closing(Database(path, [FIRST], durable=False)) as one,
        closing(Database(path, [FIRST], durable=False)) as other,
        ThreadPoolExecutor(4) as threads,
    ):
        list(threads.map(count, [one, other] * 100))
        assert one.query("SELECT n FROM tally") == [(200,)]
