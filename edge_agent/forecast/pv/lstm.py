"""One LSTM layer with a linear output at every step, and its training, in numpy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.timeseries.series import Vector

_BATCH_SIZE = 17
_LEARNING_RATE = 0.0189
_WEIGHT_DECAY = 0.05
_MAX_GRADIENT_NORM = 1.0
_RMSE_FLOOR = 0.02


class Weights(NamedTuple):
    """The gates lie side by side, in TFLite's order: input, forget, cell, output."""

    input: Vector
    """Inputs by 4 * units."""
    recurrent: Vector
    """Units by 4 * units."""
    bias: Vector
    head: Vector
    head_bias: Vector


class _Trace(NamedTuple):
    """Step by sequence by unit. The two states have one more step: the zeros they start from."""

    gates: Vector
    cell: Vector
    hidden: Vector


def initial_weights(inputs: int, units: int, random: np.random.Generator) -> Weights:
    limit = units**-0.5
    return Weights(
        input=random.uniform(-limit, limit, (inputs, 4 * units)),
        recurrent=random.uniform(-limit, limit, (units, 4 * units)),
        bias=np.zeros(4 * units),
        head=random.uniform(-limit, limit, units),
        head_bias=np.zeros(1),
    )


def predict(weights: Weights, inputs: Vector) -> Vector:
    """From sequence by step by input, to sequence by step."""
    return _outputs(weights, _forward(weights, inputs))


def daily_loss(outputs: Vector, targets: Vector) -> tuple[float, Vector]:
    """The mean of each sequence's RMSE over targets that are not NaN, and its slope by output.

    Unlike the squared error, this lets no single freak day outweigh many ordinary ones.
    """
    known = np.isfinite(targets)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    errors = np.where(known, outputs - targets, 0.0)
    rmse = np.sqrt((errors**2).sum(axis=1, keepdims=True) / counts + _RMSE_FLOOR**2)
    return float(rmse.mean()), errors / (rmse * counts * len(rmse))


def loss_and_gradient(weights: Weights, inputs: Vector, targets: Vector) -> tuple[float, Weights]:
    trace = _forward(weights, inputs)
    loss, slopes = daily_loss(_outputs(weights, trace), targets)
    d_outputs = slopes.T
    d_gates = _backward(weights, trace, d_outputs)
    steps_and_sequences = ((0, 1), (0, 1))
    return loss, Weights(
        input=np.tensordot(inputs.swapaxes(0, 1), d_gates, steps_and_sequences),
        recurrent=np.tensordot(trace.hidden[:-1], d_gates, steps_and_sequences),
        bias=d_gates.sum(axis=(0, 1)),
        head=np.tensordot(trace.hidden[1:], d_outputs, steps_and_sequences),
        head_bias=np.array([d_outputs.sum()]),
    )


def fit(
    start: Weights, inputs: Vector, targets: Vector, updates: int, random: np.random.Generator
) -> Weights:
    def gradient(parts: Sequence[Vector], batch: NDArray[np.int64]) -> Weights:
        return loss_and_gradient(Weights(*parts), inputs[batch], targets[batch])[1]

    return Weights(*descend(start, gradient, len(inputs), updates, random))


def average(networks: Sequence[Weights]) -> Weights:
    """One wider network whose output is the mean of those of several equally wide ones."""
    count, units = len(networks), len(networks[0].head)

    def side_by_side(parts: Sequence[Vector]) -> Vector:
        by_gate = [part.reshape(*part.shape[:-1], 4, units) for part in parts]
        return np.concatenate(by_gate, axis=-1).reshape(*parts[0].shape[:-1], -1)

    own_rows = [np.kron(np.eye(count)[:, [i]], net.recurrent) for i, net in enumerate(networks)]
    return Weights(
        input=side_by_side([net.input for net in networks]),
        recurrent=side_by_side([np.asarray(rows, dtype=np.float64) for rows in own_rows]),
        bias=side_by_side([net.bias for net in networks]),
        head=np.concatenate([net.head for net in networks]) / count,
        head_bias=np.mean([net.head_bias for net in networks], axis=0),
    )


def descend(
    start: Sequence[Vector],
    gradient_of: Callable[[Sequence[Vector], NDArray[np.int64]], Sequence[Vector]],
    sequences: int,
    updates: int,
    random: np.random.Generator,
) -> list[Vector]:
    """Adam with weight decay, at a rate that falls to zero."""
    weights = [part.copy() for part in start]
    means = [np.zeros_like(part) for part in start]
    squares = [np.zeros_like(part) for part in start]
    for update in range(1, updates + 1):
        gradient = gradient_of(weights, random.permutation(sequences)[:_BATCH_SIZE])
        norm = np.sqrt(sum((part**2).sum() for part in gradient))
        shrink = _MAX_GRADIENT_NORM / max(norm, _MAX_GRADIENT_NORM)
        rate = _LEARNING_RATE * (1 + np.cos(np.pi * update / updates)) / 2
        for part, slope, mean, square in zip(weights, gradient, means, squares, strict=True):
            mean += 0.1 * (shrink * slope - mean)
            square += 0.001 * ((shrink * slope) ** 2 - square)
            spread = np.sqrt(square / (1 - 0.999**update)) + 1e-8
            part -= rate * (mean / (1 - 0.9**update) / spread + _WEIGHT_DECAY * part)
    return weights


def _outputs(weights: Weights, trace: _Trace) -> Vector:
    return (trace.hidden[1:] @ weights.head + weights.head_bias).T


def _quarters(gates: Vector) -> list[Vector]:
    units = gates.shape[-1] // 4
    return [gates[..., gate * units : (gate + 1) * units] for gate in range(4)]


def _forward(weights: Weights, inputs: Vector) -> _Trace:
    sequences, steps, _ = inputs.shape
    units = len(weights.head)
    # sigmoid(x) = tanh(x / 2) / 2 + 1 / 2, so one tanh serves all four gates.
    scale = np.repeat([0.5, 0.5, 1.0, 0.5], units)
    shift = 1 - scale
    gates = np.ascontiguousarray(inputs.swapaxes(0, 1)) @ weights.input + weights.bias
    admit, keep, candidate, emit = _quarters(gates)
    cell, hidden = np.zeros((2, steps + 1, sequences, units))
    for t in range(steps):
        gates[t] = np.tanh((gates[t] + hidden[t] @ weights.recurrent) * scale) * scale + shift
        cell[t + 1] = keep[t] * cell[t] + admit[t] * candidate[t]
        hidden[t + 1] = emit[t] * np.tanh(cell[t + 1])
    return _Trace(gates, cell, hidden)


def _backward(weights: Weights, trace: _Trace, d_outputs: Vector) -> Vector:
    """Backpropagation through time, to the gates before their activation."""
    admit, keep, candidate, emit = _quarters(trace.gates)
    squashed = np.tanh(trace.cell[1:])
    hidden_by_cell = emit * (1 - squashed**2)
    # All that does not depend on a later step is computed outside the loop.
    d_gates = np.concatenate(
        (
            candidate * admit * (1 - admit),
            trace.cell[:-1] * keep * (1 - keep),
            admit * (1 - candidate**2),
            squashed * emit * (1 - emit),
        ),
        axis=2,
    )
    d_hidden, d_cell = np.zeros((2, *trace.cell.shape[1:]))
    from_head = d_outputs[..., None] * weights.head
    for t in reversed(range(len(d_gates))):
        d_hidden += from_head[t]
        d_cell += d_hidden * hidden_by_cell[t]
        d_gates[t] *= np.concatenate((d_cell, d_cell, d_cell, d_hidden), axis=1)
        d_hidden = d_gates[t] @ weights.recurrent.T
        d_cell *= keep[t]
    return d_gates
