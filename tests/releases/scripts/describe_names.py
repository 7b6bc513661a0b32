"""Reads names by module, and prints what each one is. A missing name is left out."""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from importlib.util import find_spec


def is_plain(value):
    if isinstance(value, dict):
        return is_plain(list(value.items()))
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, int | float | str | bytes | None) or type(value).__name__ in (
        "timedelta",
        "Pattern",
    )


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if inspect.isclass(thing):
        fields = dataclasses.is_dataclass(thing) and parameters(thing)
        own = [each for each in thing.__mro__ if each.__module__.partition(".")[0] in PACKAGES]
        members = {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}
        public = sorted(name for name in members if not name.startswith(("_", "model_")))
        return {"kind": "class", "id": own and id(thing), "members": public, "parameters": fields}
    if inspect.isfunction(inspect.unwrap(thing)):
        return {"kind": "function", "id": id(thing), "parameters": parameters(thing)}
    return {"kind": "value", "value": repr(thing) if is_plain(thing) else None}


wanted = json.load(sys.stdin)
PACKAGES = {module.partition(".")[0] for module in wanted}
found = {}
for path, names in wanted.items():
    if path.endswith(".__main__"):  # importing it would run the program
        assert find_spec(path), path
        continue
    module, starred = import_module(path), {}
    exec(f"from {path} import *", starred)
    for name in names:
        if hasattr(module, name):
            found[f"{path}.{name}"] = describe(getattr(module, name)) | {"starred": name in starred}
print(json.dumps(found))
