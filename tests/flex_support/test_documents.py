import tomllib
from pathlib import Path

import pytest
from pydantic import Field

from flex_support.documents import Section, load_json, validate
from flex_support.errors import InputError


class Sample(Section):
    names: tuple[str, ...] = Field(default=("a",), min_length=1)
    pair: tuple[int, int] = (0, 0)
    table: dict[str, float] = Field(default_factory=dict)
    flag: bool = False
    count: int = 0
    text: str = ""
    folder: Path | None = None
    either: float | str = 0
    password: str = ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('names = "a"', "names: should be a list in [ ], not 'a'"),
        ("names = []", "names: too few entries, give at least 1"),
        ("names = [1]", "names[0]: should be text in quotes, not 1"),
        ("pair = [1, 2, 3]", "pair: too many entries, give at most 2"),
        ("table = [true]", "table: should be a table of keys and values, not [true]"),
        ('table.x = "0,3"', "table.x: should be a number, not '0,3'"),
        ('flag = "maybe"', "flag: should be true or false, not 'maybe'"),
        ("count = 1.5", "count: should be a whole number, not 1.5"),
        ("text = true", "text: should be text in quotes, not true"),
        ("text = 07:00:00", "text: should be text in quotes, not 07:00:00"),
        ("folder = 3", "folder: should be a path in quotes, not 3"),
        ("either = { a = 1 }", "either: should be a number or text in quotes, not a table"),
        ("password = 123456", "password: should be text in quotes"),
    ],
)
def test_a_wrong_kind_is_told_in_the_words_of_toml(line, message):
    with pytest.raises(InputError) as refusal:
        validate(tomllib.loads(line), Sample, "mine.toml")
    assert str(refusal.value) == f"mine.toml: {message}"


def test_json_is_spared_the_words_of_python_too(tmp_path):
    (path := tmp_path / "mine.json").write_text('{"names": 1, "table": 2}')
    with pytest.raises(
        InputError, match="names: should be a list, not 1; table: should be a table"
    ):
        load_json(path, Sample)
