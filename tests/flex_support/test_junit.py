import random
from xml.etree import ElementTree

import pytest

from flex_support.errors import InputError
from flex_support.junit import Case, write_junit


def written(tmp_path, cases, name="bench"):
    write_junit(tmp_path / "out.xml", name, cases)
    [suite] = ElementTree.parse(tmp_path / "out.xml").getroot()
    return suite


def test_verdicts_are_counted_and_told_apart(tmp_path):
    cases = [
        Case("meter", "plausible", "pass", "2 kW", 1.5),
        Case("wallbox", "obeys", "fail", "10 A\nfor 60 s", 60),
        Case("wallbox", "holds", "skip"),
        Case("wallbox", "release", "pass"),
    ]
    suite = written(tmp_path, cases)
    counts = {"tests": "4", "failures": "1", "errors": "0", "skipped": "1"}
    assert suite.attrib == {"name": "bench", "time": "61.500", **counts}
    tags = [[child.tag for child in case] for case in suite]
    assert tags == [["system-out"], ["failure"], ["skipped"], []]
    assert suite[1].attrib == {"classname": "wallbox", "name": "obeys", "time": "60.000"}
    assert (suite[1][0].get("message"), suite[1][0].text) == ("10 A", "10 A\nfor 60 s")


def test_any_text_stays_text(tmp_path):
    rng = random.Random(1)
    pieces = ["<", ">", "&", "]]>", '"', "'", "\n", "\r", "\t", "ä", "🔌", "&amp;", "<!--", " "]
    texts = ["".join(rng.choices(pieces, k=8)) for _ in range(200)]
    suite = written(tmp_path, [Case(text, text, "fail", text) for text in texts])
    assert [(case.get("name"), case[0].text) for case in suite] == [(text, text) for text in texts]


def test_what_xml_cannot_carry_is_spelt_out(tmp_path):
    suite = written(tmp_path, [Case("g", "a\0b", "fail", "\x1b[0m\ud800\uffff")], "\x07")
    assert (suite.get("name"), suite[0].get("name")) == (r"\x07", r"a\x00b")
    assert suite[0][0].text == r"\x1b[0m\ud800\uffff"


@pytest.mark.parametrize("name", ["missing/out.xml", ".", "a\0b"])
def test_an_unwritable_path_is_bad_input(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_junit(tmp_path / name, "bench", [])
