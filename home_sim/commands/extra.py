"""The optional packages that the demo and the replays need."""

import importlib.util

from flex_support.errors import InputError

_PACKAGES = ("greenlet", "iotcore", "matplotlib", "tomli_w", "tqdm")


def require_sim_extra() -> None:
    if not all(map(importlib.util.find_spec, _PACKAGES)):
        raise InputError("this needs the sim extra; in the clone, run: pip install '.[sim]'")
