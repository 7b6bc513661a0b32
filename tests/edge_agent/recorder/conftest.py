import pytest

from home_sim.setup import Setup
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario


def hurried_home(folder, **changes):
    scenario = flat_scenario(pv_kw=2, cars=[(0 * MINUTE, 9 * HOUR, 100)])
    wallbox = {"departure": "12:30", "energy_kwh": 50}
    setup = Setup(meter="eastron-sdm630", fuse_a=25)
    return Rig(folder, scenario, step_s=2, setup=setup, wallbox=wallbox, pool=None, **changes)


@pytest.fixture
def rig(tmp_path):
    """A home whose car charges at full power."""
    with hurried_home(tmp_path) as rig:
        rig.run(MINUTE)
        yield rig


@pytest.fixture(scope="session")
def load_step(tmp_path_factory):
    """A record that begins during a pause, and in which the fuse slows the car."""
    with hurried_home(tmp_path_factory.mktemp("load_step")) as rig:
        for minutes, load_kw in ((2, 0), (0.25, 8), (14.75, 0), (1, 5), (1, 0)):
            rig.home.extra_phase_kw[1] = load_kw
            rig.run(minutes * MINUTE)
        return rig.agent.save_record()
