"""Keys with values, and how they are worded."""

import copy
import json
import pickle
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.texts.text import Text, best_language, catalogue, worded
from flex_support.errors import InputError

SUNDAY = datetime(2026, 1, 4, 7, 30, tzinfo=UTC)


@pytest.fixture(autouse=True)
def two_languages(add_language):
    english = {
        "format.point": ".",
        "format.weekdays": "Mon Tue Wed Thu Fri Sat Sun",
        "car.full": "full",
        "car.is": "{name} is {state}.",
        "car.needs": "Needs {kwh:.1f} kWh.",
        "car.leaves": "leaves {time:%a %d.%m. %H:%M}",
        "car.new": "new",
    }
    german = {
        "format.point": ",",
        "format.weekdays": "Mo Di Mi Do Fr Sa So",
        "car.full": "voll",
        "car.is": "{state} ist {name}.",
        "car.needs": "Braucht {kwh:.1f} kWh.",
        "car.leaves": "fährt {time:%a %d.%m. %H:%M}",
    }
    add_language("en", english)
    add_language("de", german)


def nested():
    return Text("car.is", name="Zoe", state=Text("car.full"))


def test_as_a_string_a_text_is_english():
    assert nested() == "Zoe is full."
    assert json.dumps({"why": nested()}) == '{"why": "Zoe is full."}'
    assert str(InputError(nested())) == "Zoe is full."


def test_a_text_within_a_text_is_worded_too():
    assert worded(nested(), "de") == "voll ist Zoe."
    assert worded(nested(), "en") == "Zoe is full."


def test_texts_are_found_anywhere_in_json_and_the_rest_is_kept():
    full = Text("car.full")
    content = {"a": [full, {"b": (full, 1.5, None, "full", SUNDAY)}]}
    assert worded(content, "de") == {"a": ["voll", {"b": ["voll", 1.5, None, "full", SUNDAY]}]}
    assert content["a"][0] is full


def test_an_exception_is_worded_if_it_holds_a_text():
    error, plain = InputError(Text("car.full")), OSError(2, "gone")
    assert worded(error, "de") == "voll"
    assert worded(Text("car.is", name="Zoe", state=error), "de") == "voll ist Zoe."
    assert worded(plain, "de") is plain
    assert worded(Text("car.is", name="Zoe", state=plain), "de") == "[Errno 2] gone ist Zoe."


@dataclass
class Health:
    problem: str


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        lambda text: pickle.loads(pickle.dumps(text)),
        lambda text: asdict(Health(text))["problem"],
    ],
    ids=["copy", "deepcopy", "pickle", "asdict"],
)
def test_a_copy_can_still_be_worded(duplicate):
    assert duplicate(nested()) == "Zoe is full."
    assert worded(duplicate(nested()), "de") == "voll ist Zoe."


def test_braces_in_a_value_stay_as_they_are():
    text = Text("car.is", name="{state}", state="{0} {")
    assert (text, worded(text, "de")) == ("{state} is {0} {.", "{0} { ist {state}.")


def test_english_stands_in_for_a_missing_text():
    assert catalogue("de").keys() == catalogue("en").keys()
    assert worded(Text("car.is", name="Zoe", state=Text("car.new")), "de") == "new ist Zoe."


def test_an_unknown_key_or_a_missing_value_fails_where_the_text_is_made():
    with pytest.raises(KeyError, match=r"car\.empty"):
        Text("car.empty")
    with pytest.raises(KeyError, match="kwh"):
        Text("car.needs")


def test_only_numbers_take_the_decimal_mark():
    assert worded(Text("car.needs", kwh=12.34), "de") == "Braucht 12,3 kWh."
    assert worded(Text("car.is", name="10.0.0.7", state=1.5), "de") == "1,5 ist 10.0.0.7."


@pytest.mark.parametrize("whole", [12, np.int64(12), np.float32(12)], ids=repr)
def test_a_number_of_any_type_takes_the_decimal_mark(whole):
    assert worded(Text("car.needs", kwh=whole), "de") == "Braucht 12,0 kWh."


def test_weekdays_come_from_the_catalogue():
    text = Text("car.leaves", time=SUNDAY)
    assert (text, worded(text, "de")) == ("leaves Sun 04.01. 07:30", "fährt So 04.01. 07:30")


@pytest.mark.parametrize(
    ("header", "language"),
    [
        ("de", "de"),
        ("DE-at,en;q=0.8", "de"),
        ("en-US,en;q=0.9,de;q=0.8", "en"),
        ("fr-CH, fr;q=0.9,  de;q=0.7, *;q=0.5", "de"),
        ("fr-DE", "en"),
        ("den", "en"),
        ("", "en"),
        ("*", "en"),
        (",;=,\xff,de", "de"),
        ("../texts/de", "en"),
    ],
)
def test_the_first_wanted_language_with_a_catalogue_is_taken(header, language):
    assert best_language(header) == language
