import hashlib
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from ai_edge_litert import interpreter

from benchmarks import pv_networks
from edge_agent.forecast.pv import lstm
from edge_agent.forecast.pv.model import ModelCard, ModelError, PvModel, pack_model
from edge_agent.forecast.pv.tflite_export import to_flatbuffer

CARD = ModelCard(
    trained_until=datetime(2026, 1, 1, tzinfo=UTC),
    seen_until=datetime(2025, 12, 18, tzinfo=UTC),
    input_means=(0,) * 7,
    input_gains=(1,) * 7,
    output_kw=5,
)


@pytest.fixture
def weights():
    """Strong ones, with which a wrong gate order or a leftover state shows."""
    random = np.random.default_rng(3)
    shapes = (part.shape for part in lstm.initial_weights(7, 3, random))
    return lstm.Weights(*(random.normal(0, 0.8, shape) for shape in shapes))


@pytest.fixture
def model_file(weights):
    return pack_model(to_flatbuffer(weights, 24), CARD)


def test_the_gradient_matches_finite_differences(weights):
    random = np.random.default_rng(4)
    inputs, targets = random.normal(size=(2, 6, 7)), random.normal(size=(2, 6))
    targets[0, 2] = np.nan
    _, gradient = lstm.loss_and_gradient(weights, inputs, targets)
    for part, slopes in zip(weights, gradient, strict=True):
        for index in np.ndindex(part.shape):
            losses = []
            for nudge in (1e-6, -2e-6):
                part[index] += nudge
                losses.append(lstm.loss_and_gradient(weights, inputs, targets)[0])
            part[index] += 1e-6
            assert slopes[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, abs=1e-7)


def test_the_interpreter_agrees_with_numpy(weights, model_file):
    inputs = np.random.default_rng(5).normal(size=(4, 24, 7))
    assert PvModel(model_file).run(inputs) == pytest.approx(lstm.predict(weights, inputs), abs=1e-5)


def test_the_whole_file_is_a_tflite_model(model_file):
    plain = interpreter.Interpreter(model_content=model_file)
    assert list(plain.get_input_details()[0]["shape"]) == [1, 24, 7]


def test_a_damaged_file_is_refused(model_file):
    for position in range(0, len(model_file), 97):
        flipped = bytearray(model_file)
        flipped[position] ^= 1
        for content in (bytes(flipped), model_file[:position]):
            with pytest.raises(ModelError, match="hash"):
                PvModel(content)


def test_a_newer_format_is_refused(model_file):
    content = model_file[:-32].replace(b'"version":2', b'"version":3')
    with pytest.raises(ModelError, match="another version"):
        PvModel(content + hashlib.sha256(content).digest())


def test_tflite_runtime_is_tried_when_litert_is_absent(model_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", None)
    with pytest.raises(ModelError, match="install ai-edge-litert"):
        PvModel(model_file)
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", interpreter)
    assert PvModel(model_file).card == CARD


def test_averaged_networks_give_the_mean_of_their_outputs(weights):
    random = np.random.default_rng(6)
    networks, inputs = [weights, lstm.initial_weights(7, 3, random)], random.normal(size=(2, 24, 7))
    mean = np.mean([lstm.predict(each, inputs) for each in networks], axis=0)
    assert lstm.predict(lstm.average(networks), inputs) == pytest.approx(mean)


@pytest.mark.parametrize("recurrent", [[], [(3, 3)]])
def test_the_rival_networks_have_correct_gradients(recurrent):
    random = np.random.default_rng(7)
    parts = [random.normal(size=shape) for shape in [(7, 3), 3, 3, 1, *recurrent]]
    inputs, targets = random.normal(size=(2, 6, 7)), random.normal(size=(2, 6))
    nudges = [random.normal(0, 1e-7, part.shape) for part in parts]
    before, after = (
        lstm.daily_loss(pv_networks.outputs(each, inputs), targets)[0]
        for each in (parts, list(map(np.add, parts, nudges)))
    )
    slopes = pv_networks.gradient(parts, inputs, targets)
    assert sum(map(np.vdot, slopes, nudges)) == pytest.approx(after - before, rel=1e-3)
