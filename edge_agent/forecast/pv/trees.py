"""Boosted trees as they are stored and run. A tree asks one question per level."""

import numpy as np
from pydantic import BaseModel

from edge_agent.timeseries.series import Vector


class Tree(BaseModel, frozen=True):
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
