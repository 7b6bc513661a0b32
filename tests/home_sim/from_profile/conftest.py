from contextlib import ExitStack

import pytest

from tests.home_sim.from_profile.home import Home


@pytest.fixture
def make_home(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Home(tmp_path, **options))
