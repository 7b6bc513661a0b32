"""Writes the LSTM as a TFLite flatbuffer. This needs LiteRT: tflite_runtime has no schema."""

from collections.abc import Sequence
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge_agent.forecast.pv.lstm import Weights
from edge_agent.timeseries.series import Vector

_ABSENT = -1


class _Graph:
    def __init__(self) -> None:
        self.model = schema.ModelT()
        self.model.version = 3
        self.model.buffers = [schema.BufferT()]  # by convention, buffer 0 is empty
        self.model.operatorCodes = []
        self.main = schema.SubGraphT()
        self.main.tensors, self.main.operators = [], []
        self.model.subgraphs = [self.main]

    def tensor(self, *shape: int, is_state: bool = False) -> int:
        tensor = schema.TensorT()
        tensor.shape, tensor.type = list(shape), schema.TensorType.FLOAT32
        tensor.isVariable = is_state
        self.main.tensors.append(tensor)
        return len(self.main.tensors) - 1

    def constant(self, values: Vector) -> int:
        buffer = schema.BufferT()
        buffer.data = np.frombuffer(values.astype("<f4").tobytes(), np.uint8)
        index = self.tensor(*values.shape)
        self.main.tensors[index].buffer = len(self.model.buffers)
        self.model.buffers.append(buffer)
        return index

    def operator(self, builtin: int, options: Any, inputs: Sequence[int], output: int) -> None:
        code = schema.OperatorCodeT()
        code.builtinCode = code.deprecatedBuiltinCode = builtin
        operator = schema.OperatorT()
        operator.opcodeIndex = len(self.model.operatorCodes)
        operator.inputs, operator.outputs = list(inputs), [output]
        operator.builtinOptions = options
        options_name = type(options).__name__.removesuffix("T")
        operator.builtinOptionsType = getattr(schema.BuiltinOptions, options_name)
        self.model.operatorCodes.append(code)
        self.main.operators.append(operator)


def to_flatbuffer(weights: Weights, steps: int) -> bytes:
    """A model from [1, steps, inputs] to [steps, 1]."""
    graph = _Graph()
    sequence = graph.tensor(1, steps, len(weights.input))
    hidden = _add_lstm(graph, weights, sequence, steps)
    output = graph.tensor(steps, 1)
    graph.operator(
        schema.BuiltinOperator.FULLY_CONNECTED,
        schema.FullyConnectedOptionsT(),
        [hidden, graph.constant(weights.head[None]), graph.constant(weights.head_bias)],
        output,
    )
    graph.main.inputs, graph.main.outputs = [sequence], [output]
    builder = flatbuffers.Builder()
    builder.Finish(graph.model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def _add_lstm(graph: _Graph, weights: Weights, sequence: int, steps: int) -> int:
    def per_gate(values: Vector) -> list[int]:
        return [graph.constant(part) for part in np.split(values.T, 4)]

    units = len(weights.head)
    options = schema.UnidirectionalSequenceLSTMOptionsT()
    options.fusedActivationFunction = schema.ActivationFunctionType.TANH
    inputs = [
        sequence,
        *per_gate(weights.input),
        *per_gate(weights.recurrent),
        *[_ABSENT] * 3,  # peepholes
        *per_gate(weights.bias),
        *[_ABSENT] * 2,  # projection
        graph.tensor(1, units, is_state=True),
        graph.tensor(1, units, is_state=True),
        *[_ABSENT] * 4,  # layer normalisation
    ]
    hidden = graph.tensor(1, steps, units)
    graph.operator(schema.BuiltinOperator.UNIDIRECTIONAL_SEQUENCE_LSTM, options, inputs, hidden)
    return hidden
