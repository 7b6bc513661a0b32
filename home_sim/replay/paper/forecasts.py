"""The product's forecasts, each made at midnight from a history that ends there."""

from contextlib import closing
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory

from edge_agent.forecast.forecast import Forecast
from edge_agent.forecast.forecaster import Forecaster
from edge_agent.forecast.weather import DAY, as_forecast
from edge_agent.storage.history import open_history
from flex_protocol.slots import SLOTS_PER_DAY
from home_sim.replay.paper.equipment import paper_site
from home_sim.scenario import Scenario


def train_roof(job: tuple[Scenario, Path]) -> None:
    """Leaves a state folder that serves every household under this roof."""
    scenario, folder = job
    site, pv = paper_site(scenario, folder), scenario.pv_kw
    with closing(open_history(site)) as history:
        past = pv.window(pv.start, scenario.day)
        history.record_many({"pv_kw": past, **as_forecast(scenario.weather)})
        Forecaster(site, history).train(scenario.day)


def day_ahead(scenario: Scenario, trained: Path, days: int) -> list[Forecast]:
    forecasts = []
    measured = {"pv_kw": scenario.pv_kw, "load_kw": scenario.load_kw}
    with TemporaryDirectory() as folder:
        site = paper_site(scenario, copytree(trained, Path(folder) / "state"))
        with closing(open_history(site)) as history:
            forecaster, since = Forecaster(site, history), scenario.load_kw.start
            for midnight in (scenario.day + day * DAY for day in range(days)):
                history.record_many(
                    {k: each.window(since, midnight) for k, each in measured.items()}
                )
                forecasts.append(forecaster.forecast(midnight, SLOTS_PER_DAY))
                since = midnight
    return forecasts
