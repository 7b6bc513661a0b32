"""The shipped catalogues agree with the source, and with each other."""

import ast
import re
import tomllib
from functools import cache
from string import Formatter

import pytest

from edge_agent.texts.text import ENGLISH, FOLDER, catalogue

AGENT = FOLDER.parent
PAGE_FILES = [
    *(AGENT / "web" / "static").iterdir(),
    *(AGENT.parent / "flex_support" / "web" / "static").iterdir(),
]


@cache
def python_nodes():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in AGENT.rglob("*.py")]
    return [node for tree in trees for node in ast.walk(tree)]


def text_calls():
    """Each key that `Text` is called with, as a node, and the call."""
    for node in python_nodes():
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Text":
            yield from ((key, node) for key in branches(node.args[0]))


def branches(node):
    return branches(node.body) + branches(node.orelse) if isinstance(node, ast.IfExp) else [node]


def pattern_of(node):
    """What a string, or an f-string, may come to."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(
        re.escape(part.value) if isinstance(part, ast.Constant) else r"\w+" for part in parts
    )


def named_keys():
    """Patterns of what is certainly meant as a key."""
    page = "".join(file.read_text(encoding="utf-8") for file in PAGE_FILES)
    in_page = re.findall(r"""["`]((?:page|format)\.\w+)(\$\{)?""", page)
    return {re.escape(key) + (r"\w+" if is_prefix else "") for key, is_prefix in in_page} | {
        pattern_of(key) for key, _ in text_calls() if isinstance(key, ast.Constant | ast.JoinedStr)
    }


def own_keys(language):
    tables = tomllib.loads((FOLDER / f"{language}.toml").read_text(encoding="utf-8"))
    return {f"{name}.{key}" for name, table in tables.items() for key in table}


def placeholders(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def test_every_key_that_the_source_names_is_in_the_english_catalogue():
    keys = catalogue(ENGLISH)
    missing = {each for each in named_keys() if not any(re.fullmatch(each, key) for key in keys)}
    assert missing == set()


def test_every_text_is_given_its_values():
    lacking = [
        ast.unparse(call)
        for key, call in text_calls()
        if isinstance(key, ast.Constant)
        and None not in (given := {keyword.arg for keyword in call.keywords})
        and not placeholders(catalogue(ENGLISH)[key.value]) <= given
    ]
    assert lacking == []


def test_no_key_is_unused():
    # A key may also stand in a table, and reach `Text` through a variable.
    strings = {node.value for node in python_nodes() if isinstance(node, ast.Constant)}
    named = re.compile("|".join(named_keys()))
    assert [key for key in catalogue(ENGLISH) if not (key in strings or named.fullmatch(key))] == []


@pytest.mark.parametrize("language", sorted(file.stem for file in FOLDER.glob("*.toml")))
def test_a_catalogue_has_the_keys_and_placeholders_of_the_english_one(language):
    english, texts = catalogue(ENGLISH), catalogue(language)
    assert own_keys(language) == english.keys()
    assert [key for key in texts if placeholders(texts[key]) != placeholders(english[key])] == []
    assert len(texts["format.weekdays"].split()) == 7
    # The page's scripts fill in bare names, and know none of Python's formats.
    in_page = [re.sub(r"\{\w+\}", "", texts[key]) for key in texts if key.startswith("page.")]
    assert [text for text in in_page if "{" in text or "}" in text] == []
