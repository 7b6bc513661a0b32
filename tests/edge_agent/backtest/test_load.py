import json
from datetime import UTC

import numpy as np
import pytest

from edge_agent.backtest.load import midnight_forecasts
from edge_agent.backtest.result import Backtest
from edge_agent.cli import main
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT
from tests.edge_agent.forecast.homes import START

DAYS_KW = np.random.default_rng(1).uniform(0.8, 1.2, (60, 96))


def test_a_backtest_skips_four_weeks_and_never_sees_the_future():
    changed = DAYS_KW[:33].copy()
    changed[31:] *= 3
    one, other = (
        midnight_forecasts(Series(START, d.ravel()), UTC) for d in (DAYS_KW[:33], changed)
    )
    for method in one:
        np.testing.assert_array_equal(
            one[method].values[: 32 * 96], other[method].values[: 32 * 96]
        )
    assert np.isfinite(one["default"].values).argmax() == 28 * 96


def test_daily_rmse_is_the_mean_over_days_of_hourly_errors():
    wrong_kw = np.repeat([1.0, 3.0], 96) + np.tile([5, -5], 96)
    backtest = Backtest("", UTC, Series(START, np.zeros(192)), {"default": Series(START, wrong_kw)})
    assert backtest.daily_rmse_kw == pytest.approx({"default": 2})


def write(path, days, column="load_kw"):
    rows = (f"{(START + i * SLOT).isoformat()},{kw}" for i, kw in enumerate(DAYS_KW[:days].flat))
    path.write_text("\n".join((f"time,{column}", *rows)))
    return str(path)


def test_the_command_prints_json_and_draws(tmp_path, capsys):
    file, plot = write(tmp_path / "load.csv", 31), tmp_path / "plot.png"
    assert main(["backtest", "load", file, "--json", "--plot", str(plot)]) == 0
    rmse = json.loads(capsys.readouterr().out)["daily_rmse_kw"]
    assert rmse["default"] < rmse["similar_day"] < rmse["same_as_yesterday"]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("days", "column", "flags", "complaint"),
    [
        (20, "load_kw", [], "give more days"),
        (30, "power", [], "load_kw: no such column"),
        (30, "load_kw", ["--timezone", "Berlin"], "--timezone"),
    ],
)
def test_bad_input_names_its_mend(tmp_path, capsys, days, column, flags, complaint):
    assert main(["backtest", "load", write(tmp_path / "load.csv", days, column), *flags]) == 2
    assert complaint in capsys.readouterr().err
