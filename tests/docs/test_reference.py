from edge_agent.reference.configuration import all_keys, reference
from edge_agent.site.file import Site
from tests.docs.manual import ROOT


def test_the_reference_is_up_to_date():
    mend = "run: python -m edge_agent.reference.configuration > docs/configuration.md"
    assert (ROOT / "docs/configuration.md").read_text() == reference(), mend


def test_every_table_and_key_has_a_description():
    meanings = {key.path: key.meaning for key in all_keys(Site)}
    assert "wallbox.routine.days" in meanings
    assert [path for path, meaning in meanings.items() if not meaning] == []


def test_a_row_gives_type_default_and_limits_under_the_key_as_written():
    text = reference()
    assert "| `register` | integer | `0` | from 0 to 65,535 |" in text
    assert "| `discharge_kw` | number |  | above 0 to 1,000 |" in text
    assert "| `id` | name | **required** |" in text
    assert "## `[[inverter.roof]]`" in text
