import io
import json
import re
import tomllib
import zipfile
from contextlib import closing

import pytest

from edge_agent.cli import main
from edge_agent.service.local_socket import LocalServer
from tests.support.sites import SITE

# Every secret holds "hush", is a serial number, or is the position.
SECRETS = re.compile(r"(?i)hush|68 75 73 68|3012345678|A50285BI|48\.61|13\.43|\b137\b")
VALID = (
    SITE.replace("48.6", "48.6137")
    .replace("13.4", "13.4321")
    .replace("tcp://127.0.0.1:2", "tcp://SMA3012345678.local:502")
    + """
[weather]  # the old key was hush-comment
source = "open-meteo"
api_key = "hush-key"
url = "https://weather.example/hush-in-the-path/forecast"

[web]
password = "hush 'the' page"

[mqtt]
url = "mqtt://hush-user:hush%2Fown@home.example"

[pool]
url = "mqtts://me:hush@pool@pool.example:8883"
cert_file = "hush.pem"
key_file = "hush.key"
"""
)
DAMAGE = [
    "",
    'pasword = "hush-misspelt"',
    "password = hush-unquoted",
    'reserve_pct = "mqtt://me:hush-misplaced@pool.example"',
    'api_key = """\nhush-long\nid = "hush-inside"\n"""',
    'hush-pasted\n[[wallbox]]\naddress = "rtu:///dev/serial/by-id/usb-FTDI_A50285BI-if00"',
    'x = {a = "hush-nested"}\n[mqtt]\nurl = "me:hush without a scheme"',
    '[home]\nlatitude = 48,6137\nlongitude = "13.4321 E"',
]
JOURNAL = """meter failed: no answer from SMA3012345678.local
GET https://weather.example/v1?latitude=48.61&longitude=13.43&apikey=hush-older
login hush/own refused, key hush-key, at 48.6137, hush 'the' page
mqtt://other:hush-former@pool.example
modbus tcp://meter:502: answer after 3 ms, bytes [00 01 68 75 73 68]
-----BEGIN PRIVATE KEY-----
hush
-----END PRIVATE KEY-----
"""


def bundle(folder, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(JOURNAL.encode())))
    flags = ["--config", str(folder / "site.toml"), "--out", str(folder / "out.zip")]
    assert main(["support-bundle", "--journal-from-stdin", *flags]) == 0
    with zipfile.ZipFile(folder / "out.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.parametrize("damage", DAMAGE, ids=range(len(DAMAGE)))
def test_no_planted_secret_is_found(tmp_path, monkeypatch, damage):
    (tmp_path / "site.toml").write_text(VALID + damage)
    (tmp_path / "hush.key").write_text("hush-private")
    (state := tmp_path / "state").mkdir()
    (state / "history.sqlite").write_text("hush-history")
    status = {"running": True, "devices": {"meter": {"problem": "SMA3012345678: hush-key"}}}
    with closing(LocalServer(state, {"status": lambda _: status})):
        files = bundle(tmp_path, monkeypatch)
    del files["versions.txt"]
    # A temporary folder's number could pass for a part of the position.
    assert not SECRETS.findall("".join(files.values()).replace(str(tmp_path), ""))
    assert ("is valid" in files["site-check.txt"]) == (not damage)
    assert "meter failed: no answer" in files["journal.txt"]
    assert "meter" in json.loads(files["status.json"])["devices"]
    assert json.loads(files["state-folder.json"])["files"]["history.sqlite"]["bytes"] == 12
    assert 'profile = "alfen-eve"' in files["site.toml"]


def test_the_copy_is_toml_and_needs_no_agent(tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text(VALID)
    files = bundle(tmp_path, monkeypatch)
    copy = tomllib.loads(files["site.toml"])
    assert (copy["home"]["latitude"], copy["home"]["longitude"]) == (49, 13)
    assert copy["pool"]["url"] == "mqtts://REMOVED@pool.example:8883"
    assert copy["battery"] == tomllib.loads(VALID)["battery"]
    assert json.loads(files["status.json"])["running"] is False
    assert "flex-gateway " in files["versions.txt"]


def test_a_missing_site_file_is_reported_and_no_other_file_is_overwritten(tmp_path, monkeypatch):
    assert "cannot be read" in bundle(tmp_path, monkeypatch)["site-check.txt"]
    (site := tmp_path / "site.toml").write_text(VALID)
    flags = ["--config", str(site), "--out", str(site), "--journal-from-stdin"]
    assert main(["support-bundle", *flags]) == 2
    assert site.read_text() == VALID
