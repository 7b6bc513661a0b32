"""Languages that exist only in a test."""

import json
import re
import shutil
import string

import pytest

from edge_agent.texts import text

_CYRILLIC = str.maketrans(
    string.ascii_uppercase + string.ascii_lowercase,
    "".join(chr(first + n) for first in (0x410, 0x430) for n in range(26)),
)


def marked(english):
    """In other letters but for its placeholders, so that even a plain value in it stands out."""
    parts = re.split(r"(\{[^{}]*\})", english)
    return "".join(part if n % 2 else part.translate(_CYRILLIC) for n, part in enumerate(parts))


@pytest.fixture
def add_language(tmp_path, monkeypatch):
    """Writes a catalogue from `table.key`s, in a copy of the folder of catalogues."""
    folder = tmp_path / "texts"
    folder.mkdir()
    shutil.copy(text.FOLDER / "en.toml", folder)
    monkeypatch.setattr(text, "FOLDER", folder)

    def add(language, texts):
        lines = [f"{key} = {json.dumps(each, ensure_ascii=False)}\n" for key, each in texts.items()]
        (folder / f"{language}.toml").write_text("".join(lines), encoding="utf-8")
        text.catalogue.cache_clear()

    yield add
    text.catalogue.cache_clear()


@pytest.fixture
def made_up_language(add_language):
    """`xx`, with every text marked. Greek dates have no Latin letter, and a 12-hour clock."""
    texts = {key: marked(english) for key, english in text.catalogue("en").items()}
    add_language("xx", texts | {"format.locale": "el-GR", "format.point": ","})
