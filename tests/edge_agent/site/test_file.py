import pytest

from edge_agent.cli import main
from edge_agent.site.file import load_site
from tests.support.sites import SITE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    clean = load_site(path)
    path.write_bytes(f"# Küche{SITE}".replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == clean


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("import_kw", "imprt_kw", "grid.imprt_kw: unknown key, did you mean 'import_kw'?"),
        ("peak_kw = 10", "", "inverter[0].peak_kw: missing, add it"),
        ("power_kw = 5", "power_kw = 5000", "battery.power_kw: should be less than or equal"),
        ("power_kw = 5", "power_kw = nan", "battery.power_kw: should be a finite number"),
        ("power_kw = 5", "power_kw = 5,5", "decimal point"),
        ("[[wallbox]]", "[wallbox]", "write [[wallbox]]"),
        ("Europe/Berlin", "Berlin", "home.timezone"),
        ("alfen-eve", "alfen", "wallbox[0].profile: 'alfen' is not a known profile"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_mend(tmp_path, capsys, good, bad, message):
    path = tmp_path / "site.toml"
    path.write_text(SITE.replace(good, bad))
    assert main(["run", "--config", str(path)]) == 2
    error = capsys.readouterr().err
    assert str(path) in error
    assert message in error


def test_certificates_are_found_beside_the_site_file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE + '[pool]\nurl = "mqtts://127.0.0.1"\nca_file = "ca.crt"\n')
    assert load_site(path).pool.ca_file == tmp_path / "ca.crt"
