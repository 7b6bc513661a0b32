import pytest

from edge_agent.site.file import load_site
from flex_support.errors import InputError
from tests.support.sites import SITE


def loaded(tmp_path, text):
    path = tmp_path / "site.toml"
    path.write_text(text)
    return load_site(path)


@pytest.mark.parametrize(
    "pasted",
    [
        SITE.replace(' "', " \u201c").replace('"\n', "\u201d\n"),
        SITE.replace(' "', " \u201e").replace('"\n', "\u201c\n"),
        SITE.replace(" ", "\u00a0").replace("\n", "\u200b\n"),
    ],
    ids=["english quotes", "german quotes", "invisible spaces"],
)
def test_text_pasted_from_a_word_processor_reads_the_same(tmp_path, pasted):
    assert loaded(tmp_path, pasted) == loaded(tmp_path, SITE)


def test_a_password_in_proper_quotes_is_never_straightened(tmp_path):
    url = "mqtt://u:a\u2019b\u2013c@127.0.0.1"
    assert loaded(tmp_path, f'{SITE}[pool]\nurl\u00a0= "{url}"\n').pool.url == url


@pytest.mark.parametrize(
    ("after", "line", "message"),
    [
        ("[home]", r'state_dir = "data\new"', "home.state_dir: looks like a Windows path"),
        ("[home]", r"state_dir = 'C:\flex'", "home.state_dir: looks like a Windows path"),
        ("[home]", r'state_dir = "C:\Users\me"', "state_dir: not valid TOML.*write / in a path"),
        ("[[inverter]]", 'name = "Dach Süd"', "name: not a valid name, use a-z"),
        ("[grid]", "import_kw = 3", "import_kw: .*stands twice"),
        ("[meter]", "unit = true", "meter.unit: should be a number, not true"),
        ("[meter]", "reversed = Yes", "reversed: .*write true or false"),
        ("[[wallbox]]", "energy_kwh = false", r"wallbox\[0\].energy_kwh: should be a number"),
        ("[[wallbox]]", "departure = 7", "departure: should be a time in quotes"),
        ("[[wallbox]]", "departure = 7:00", "departure: .*time in quotes"),
        ("[[wallbox]]", "max_curent_a = 16", "did you mean 'max_current_a'"),
    ],
)
def test_a_mistake_names_the_key_and_the_mend(tmp_path, after, line, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, SITE.replace(after, f"{after}\n{line}"))


@pytest.mark.parametrize(
    "text",
    [
        SITE + "[pool]\nurl = mqtt://u:hunter2@127.0.0.1\n",
        SITE + '[pool]\nurl = ["mqtt://u:hunter2@127.0.0.1"]\n',
        SITE + '[pool]\nurl = "mqtt://127.0.0.1"\nid = "mqtt://u:hunter2@127.0.0.1"\n',
        SITE + '[pool]\nurl = "mqtt://127.0.0.1"\npassword = "hunter2"\n',
        SITE.replace("tcp://127.0.0.1:2", "mqtt://u:hunter2@127.0.0.1"),
        SITE.replace("tcp://127.0.0.1:2", f"mqtt://u:{'hunter2' * 20}@127.0.0.1"),
    ],
    ids=["unquoted", "list", "wrong key", "unknown key", "as address", "long"],
)
def test_a_password_is_never_echoed(tmp_path, text):
    with pytest.raises(InputError) as raised:
        loaded(tmp_path, text)
    assert "hunter" not in str(raised.value)
