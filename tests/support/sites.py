"""Site files for tests."""

import tomllib

from edge_agent.site.file import Site

SITE = """
[home]
id = "test"
timezone = "Europe/Berlin"
latitude = 48.6
longitude = 13.4

[grid]
import_kw = 24
export_kw = 24

[meter]
profile = "sunspec-meter"
address = "tcp://127.0.0.1:1"

[[inverter]]
profile = "sunspec-inverter"
address = "tcp://127.0.0.1:1"
peak_kw = 10

[battery]
profile = "sunspec-storage"
address = "tcp://127.0.0.1:1"
capacity_kwh = 10
power_kw = 5

[[wallbox]]
profile = "alfen-eve"
address = "tcp://127.0.0.1:2"
"""


def site(text=SITE, /, **changes):
    """Changes the named tables. None removes one; of a list, the first entry is changed."""
    tables = tomllib.loads(text)
    for key, change in changes.items():
        if change is None:
            del tables[key]
        elif isinstance(change, list):
            tables[key] = change
        elif isinstance(tables.get(key), list):
            tables[key][0].update(change)
        else:
            tables.setdefault(key, {}).update(change)
    return Site.model_validate(tables)
