"""The PV model's file, and running it on the TFLite interpreter.

The file is a flatbuffer, a JSON card, the card's length, and a SHA-256 of all that. TFLite ignores
what follows a flatbuffer, so one atomic rename replaces weights, normalisation and hash together.
"""

import hashlib
import importlib
import threading
from typing import Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, ValidationError

from edge_agent.forecast.pv.features import features, hourly_means
from edge_agent.forecast.weather import SolarDays, to_slots
from edge_agent.timeseries.series import Series, Vector

_HASH_BYTES = 32
_LENGTH_BYTES = 4


class Tree(BaseModel, frozen=True):
    """A boosted tree as it is stored and run. It asks one question per level."""

    columns: tuple[int, ...]
    thresholds: tuple[float, ...]
    leaves: tuple[float, ...]
    """The answers, read as a binary number, pick one."""


class Forest(BaseModel, frozen=True):
    trees: tuple[Tree, ...]

    def predict(self, inputs: Vector) -> Vector:
        """The last axis holds the features."""
        total = np.zeros(inputs.shape[:-1])
        for tree in self.trees:
            answers = inputs[..., tree.columns] > tree.thresholds
            total += np.take(tree.leaves, answers @ (1 << np.arange(len(tree.columns))[::-1]))
        return total


class ModelError(Exception):
    """A model that cannot be made or used. Forecasts go on without it."""


class DamagedModelError(ModelError):
    """Unlike a model of another version, this one is of no use to any program."""


class Ensemble(BaseModel, frozen=True):
    """Fitted planes give a first guess, which the network and the trees correct by half each."""

    plane_weights: tuple[float, ...]
    forest: Forest


class ModelCard(BaseModel, frozen=True):
    version: Literal[2] = 2
    trained_until: AwareDatetime
    seen_until: AwareDatetime
    """Later days were held out, so they can judge this model against its successor."""
    input_means: tuple[float, ...]
    input_gains: tuple[float, ...]
    """Zero for an input that training never saw."""
    output_kw: float
    ensemble: Ensemble | None = None
    """Without it, the network is the paper's."""

    @property
    def method(self) -> str:
        return "ensemble" if self.ensemble else "lstm"

    def normalise(self, inputs: Vector) -> Vector:
        """A missing input becomes its mean."""
        scaled: Vector = (inputs - np.array(self.input_means)) * np.array(self.input_gains)
        return np.where(np.isnan(scaled), 0.0, scaled)


def pack_model(flatbuffer: bytes, card: ModelCard) -> bytes:
    text = card.model_dump_json().encode()
    content = flatbuffer + text + len(text).to_bytes(_LENGTH_BYTES, "little")
    return content + hashlib.sha256(content).digest()


class PvModel:
    def __init__(self, file_content: bytes) -> None:
        flatbuffer, self.card = _unpack(file_content)
        self._interpreter = _start_interpreter(flatbuffer)
        self._lock = threading.Lock()

    def predict_kw(self, days: SolarDays, pv_kw: Series) -> Series:
        """Per slot, with gaps in daylight without weather. A day uses only earlier days' PV."""
        card = self.card
        if card.ensemble is None:
            shares = self.run(card.normalise(days.inputs))
        else:
            measured = hourly_means(pv_kw, days) / card.output_kw
            inputs = features(days, measured, np.array(card.ensemble.plane_weights))
            normalised = card.normalise(inputs)
            corrections = self.run(normalised) + card.ensemble.forest.predict(normalised)
            shares = inputs[..., 0] + corrections / 2
        return to_slots(shares * card.output_kw, days)

    def run(self, normalised: Vector) -> Vector:
        """The bare network, from day by hour by input, to day by hour."""
        with self._lock:
            return np.array([self._run_day(day) for day in normalised], dtype=np.float64)

    def _run_day(self, day: Vector) -> Any:
        interpreter = self._interpreter
        # The LSTM's state would otherwise survive from the last day.
        interpreter.reset_all_variables()
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], day[None].astype("f4"))
        interpreter.invoke()
        return interpreter.get_tensor(interpreter.get_output_details()[0]["index"]).ravel()


def _unpack(file_content: bytes) -> tuple[bytes, ModelCard]:
    content, digest = file_content[:-_HASH_BYTES], file_content[-_HASH_BYTES:]
    # A damaged flatbuffer can crash the whole process inside the interpreter.
    if hashlib.sha256(content).digest() != digest:
        raise DamagedModelError("it is damaged (its hash does not match)")
    card_start = -_LENGTH_BYTES - int.from_bytes(content[-_LENGTH_BYTES:], "little")
    try:
        card = ModelCard.model_validate_json(content[card_start:-_LENGTH_BYTES])
    except ValidationError as error:
        raise ModelError("it is in the format of another version of this program") from error
    return content[:card_start], card


def _start_interpreter(flatbuffer: bytes) -> Any:
    try:
        runtime = _import_runtime()
        interpreter = runtime.Interpreter(
            model_content=flatbuffer,
            num_threads=1,
            # The default delegate announces itself on standard error.
            experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
        )
        interpreter.allocate_tensors()
    except (ImportError, RuntimeError, SystemError, ValueError) as error:
        raise ModelError(f"the interpreter fails ({error}); install ai-edge-litert") from error
    return interpreter


def _import_runtime() -> Any:
    try:
        return importlib.import_module("ai_edge_litert.interpreter")
    except ImportError:
        return importlib.import_module("tflite_runtime.interpreter")
