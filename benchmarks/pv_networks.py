"""The LSTM against a plain RNN and a feed-forward net: python -m benchmarks.pv_networks DIR.

All three get the seven inputs, the same days, loss and optimiser, and about as many weights.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.pv_accuracy import PLANTS, read_plant
from edge_agent.backtest.pv import Recording, days_to_test, training_data, without_days
from edge_agent.backtest.result import Backtest
from edge_agent.forecast.pv import lstm
from edge_agent.forecast.pv.training import PAPER_SPANS, UNITS, known_shares
from edge_agent.forecast.weather import to_slots
from edge_agent.timeseries.series import Series, Vector

_UPDATES = 800
_RNN_UNITS = 35
_FEED_FORWARD_UNITS = 172


def hidden_states(weights: Sequence[Vector], inputs: Vector) -> Vector:
    """Day by hour by unit. A fifth part of the weights makes the layer recurrent."""
    first, bias, _, _, *recurrent = weights
    hidden = inputs @ first + bias
    if not recurrent:
        return np.asarray(np.tanh(hidden))
    for t in range(hidden.shape[1]):
        hidden[:, t] = np.tanh(hidden[:, t] + (hidden[:, t - 1] @ recurrent[0] if t else 0))
    return np.asarray(hidden)


def outputs(weights: Sequence[Vector], inputs: Vector) -> Vector:
    return hidden_states(weights, inputs) @ weights[2] + weights[3]


def gradient(weights: Sequence[Vector], inputs: Vector, targets: Vector) -> list[Vector]:
    _, _, head, head_bias, *recurrent = weights
    hidden = hidden_states(weights, inputs)
    _, slopes = lstm.daily_loss(hidden @ head + head_bias, targets)
    d_sums = slopes[..., None] * head * (1 - hidden**2)
    for matrix in recurrent:
        for t in reversed(range(hidden.shape[1] - 1)):
            d_sums[:, t] += d_sums[:, t + 1] @ matrix.T * (1 - hidden[:, t] ** 2)
    both = ((0, 1), (0, 1))
    return [
        np.tensordot(inputs, d_sums, both),
        d_sums.sum(axis=(0, 1)),
        np.tensordot(hidden, slopes, both),
        np.array([slopes.sum()]),
        *(np.tensordot(hidden[:, :-1], d_sums[:, 1:], both) for _ in recurrent),
    ]


def fit(kind: str, inputs: Vector, targets: Vector) -> Callable[[Vector], Vector]:
    random, width = np.random.default_rng(0), inputs.shape[-1]
    if kind == "lstm":
        initial = lstm.initial_weights(width, UNITS, random)
        return partial(lstm.predict, lstm.fit(initial, inputs, targets, _UPDATES, random))
    units = _RNN_UNITS if kind == "rnn" else _FEED_FORWARD_UNITS
    shapes = [(width, units), (units,), (units,), (1,), *[(units, units)] * (kind == "rnn")]
    weights = lstm.descend(
        [random.uniform(-1, 1, shape) * units**-0.5 for shape in shapes],
        lambda parts, batch: gradient(parts, inputs[batch], targets[batch]),
        len(inputs),
        _UPDATES,
        random,
    )
    return partial(outputs, weights)


def compare(recording: Recording) -> str:
    test_days = days_to_test(recording)
    training = without_days(recording, test_days)
    plant, days, pv_kw = training_data(training)
    shares, usable = known_shares(days, pv_kw, plant.peak_kw)
    counts = np.maximum(np.isfinite(days.inputs[usable]).sum(axis=(0, 1)), 1)
    means = np.nansum(days.inputs[usable], axis=(0, 1)) / counts
    inputs = np.nan_to_num((days.inputs - means) / PAPER_SPANS)
    actual = recording.pv_kw
    tested = Series(actual.start, np.where(np.isnan(training.pv_kw.values), actual.values, np.nan))
    forecasts, seconds = {}, {}
    for kind in ("lstm", "rnn", "feed-forward"):
        began = time.process_time()
        predict = fit(kind, inputs[usable], shares[usable])
        seconds[kind] = time.process_time() - began
        forecasts[kind] = to_slots(predict(inputs) * plant.peak_kw, days)
    rmse_kw = Backtest("", recording.home.timezone, tested, forecasts).daily_rmse_kw
    return ", ".join(f"{kind} {kw:.4g} kW ({seconds[kind]:.1f} s)" for kind, kw in rmse_kw.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of the PV files")
    folder = parser.parse_args().folder
    for name in PLANTS:
        print(f"{name}: {compare(read_plant(folder, name))}", flush=True)


if __name__ == "__main__":
    main()
