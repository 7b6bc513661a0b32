import pytest

from tests.support.rig import MINUTE, Rig, flat_scenario


@pytest.fixture
def rig(tmp_path):
    """A home that has planned and is offering."""
    with Rig(tmp_path, flat_scenario(), step_s=10) as rig:
        rig.run(MINUTE)
        yield rig
