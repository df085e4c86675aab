"""The DBN-NN as a function of one vector of weights (eq. 9), and its Jacobian (eq. 12)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]


def sigmoid(values: Array) -> Array:
    # By tanh, which cannot overflow.
    return 0.5 + 0.5 * np.tanh(0.5 * values)


@dataclass(frozen=True, eq=False)
class Network:
    """Sigmoid layers under one linear output. `sizes` runs from the inputs to that output.

    `weights` is the paper's d: layer after layer, a matrix of (inputs + 1, units) whose last row is the bias.
    """

    sizes: tuple[int, ...]
    weights: Array

    @classmethod
    def of(cls, layers: list[Array]) -> "Network":
        sizes = (len(layers[0]) - 1, *(layer.shape[1] for layer in layers))
        return cls(sizes, np.concatenate([layer.ravel() for layer in layers], dtype=np.float32))

    @cached_property
    def layers(self) -> list[Array]:
        """Views of `weights`."""
        shapes = [(below + 1, above) for below, above in pairwise(self.sizes)]
        parts = np.split(self.weights, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def activations(self, inputs: Array) -> list[Array]:
        """The inputs, then each hidden layer's values."""
        values = [inputs]
        for layer in self.layers[:-1]:
            values.append(sigmoid(values[-1] @ layer[:-1] + layer[-1]))
        return values

    def __call__(self, inputs: Array) -> Array:
        output = self.layers[-1][:, 0]
        return self.activations(inputs)[-1] @ output[:-1] + output[-1]

    def jacobian(self, inputs: Array, row_scale: Array | None = None) -> Array:
        """The output's derivative by each weight, (samples, weights), from one backward pass over all samples.

        It is that of eq. 12 with the sign turned, since the error is the target less the output.
        """
        # Built with the samples along the last axis, where the products run over contiguous memory.
        transposed = np.empty((len(self.weights), len(inputs)), dtype=np.float32)
        delta = np.ones((1, len(inputs)), dtype=np.float32) if row_scale is None else row_scale[None]
        end = len(self.weights)
        for layer, values in zip(self.layers[::-1], self.activations(inputs)[::-1], strict=True):
            below = np.ascontiguousarray(values.T)
            block = transposed[end - layer.size : end].reshape(*layer.shape, len(inputs))
            np.multiply(below[:, None], delta, out=block[:-1])
            block[-1] = delta
            end -= layer.size
            if end:
                delta = (layer[:-1] @ delta) * below * (1 - below)
        return transposed.T
