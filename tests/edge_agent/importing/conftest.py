import json
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from edge_agent.cli import main
from edge_agent.storage.history import History
from tests.support.sites import SITE


class Gateway:
    """A site in a folder of its own, and the commands as a user runs them."""

    day = datetime(2024, 6, 13, 22, tzinfo=UTC)

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys
        self.database = folder / "state/history.sqlite"

    def install(self, text=SITE):
        (self.folder / "site.toml").write_text(text)

    def run(self, *arguments):
        status = main([str(each) for each in arguments])
        return status, *self._capsys.readouterr()

    def _import(self, content, role, flags):
        path = content
        if isinstance(content, str | bytes):
            path = self.folder / "export.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.run("import", path, "--as", role, "--json", *flags)

    def take(self, content, role="load", *flags):
        status, out, err = self._import(content, role, flags)
        assert (status, err) == (0, "")
        return json.loads(out)

    def look(self, content, role="load", *flags):
        return self.take(content, role, "--dry-run", "--timezone", "Europe/Berlin", *flags)

    def refusal(self, content, role="load", *flags):
        status, out, err = self._import(content, role, flags)
        assert (status, out, err.count("\n")) == (2, "", 1)
        return err

    def stored(self, quantity, start=day, days=1):
        with closing(History(self.database)) as history:
            return history.read(quantity, start, start + timedelta(days=days)).values

    def hourly(self, header, values):
        rows = [f"{self.day + timedelta(hours=h):%FT%TZ},{v}" for h, v in enumerate(values)]
        return "\n".join([f"start,{header}", *rows])


@pytest.fixture
def gateway(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Gateway(tmp_path, capsys)
