"""The training loop of `ANNRegressor`: the only module that imports TensorFlow.

Keras's ``fit`` spends most of its time between the steps of a small network, so a round of steps is one compiled
function. Compiling costs as much as ten fits, so networks are padded with zeros to a few sizes that share one. A unit
with no weights in or out gets no gradient, and the padded network trains exactly as the small one would.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from surrogate.statistics import Floats, Rows

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

import keras
import tensorflow as tf

STEPS_IN_A_ROUND = 50
_SMALLEST_PADDING = 32

Round = Callable[[Rows, float, float], tuple[list[Floats], list[Floats]]]

_one_fit_at_a_time = threading.Lock()


class _Trainer:
    """A Keras network and its optimiser, reused from fit to fit."""

    def __init__(self, n_inputs: int, width: int, depth: int, activation: str) -> None:
        hidden = [keras.layers.Dense(width, activation, kernel_initializer="zeros") for _ in range(depth)]
        output = keras.layers.Dense(1, kernel_initializer="zeros")
        self.network = keras.Sequential([keras.Input((n_inputs,)), *hidden, output])
        self.optimizer = keras.optimizers.Adam()
        self.optimizer.build(self.network.trainable_variables)
        self.run_round = tf.function(self._run_round, jit_compile=True, autograph=False)

    def reset(self, weights: Sequence[Floats]) -> None:
        for variable in [*self.optimizer.variables, *self.network.trainable_variables]:
            variable.assign(np.zeros(variable.shape, variable.dtype))
        for layer, start in zip(self.network.layers, weights, strict=True):
            layer.kernel.assign(_padded(start, layer.kernel.shape))

    def _run_round(self, inputs: Any, targets: Any, rate: Any, penalty: Any) -> list[Any]:
        variables = self.network.trainable_variables
        self.optimizer.learning_rate.assign(rate)

        def take_step(step: Any) -> list[Any]:
            with tf.GradientTape() as tape:
                loss = tf.reduce_mean(tf.square(self.network(inputs[step], training=True)[:, 0] - targets[step]))
                loss += penalty * tf.add_n([tf.reduce_sum(tf.square(layer.kernel)) for layer in self.network.layers])
            self.optimizer.apply(tape.gradient(loss, variables), variables)
            return [step + 1]

        tf.while_loop(lambda step: step < STEPS_IN_A_ROUND, take_step, [tf.constant(0)])
        return [tf.identity(variable) for variable in variables]


_trainer = lru_cache(maxsize=16)(_Trainer)


@contextmanager
def training(weights: Sequence[Floats], activation: str, X: Floats, y: Floats) -> Iterator[Round]:
    """Start from ``weights``, and yield a function that trains for a round and returns the weights and biases.

    It takes the rows of each step's batch, the learning rate and the penalty.
    """
    n_inputs, width = (max(_SMALLEST_PADDING, 1 << (size - 1).bit_length()) for size in weights[0].shape)
    inputs, targets = _padded(X, (len(X), n_inputs)), y.astype(np.float32)

    def run_round(batches: Rows, rate: float, penalty: float) -> tuple[list[Floats], list[Floats]]:
        settings = tf.constant(rate, tf.float32), tf.constant(penalty, tf.float32)
        arrays = [
            it.numpy().astype(np.float64) for it in trainer.run_round(inputs[batches], targets[batches], *settings)
        ]
        kernels = [kernel[: len(start), : start.shape[1]] for kernel, start in zip(arrays[::2], weights, strict=True)]
        return kernels, [bias[: start.shape[1]] for bias, start in zip(arrays[1::2], weights, strict=True)]

    with _one_fit_at_a_time, tf.device("/CPU:0"):
        trainer = _trainer(n_inputs, width, len(weights) - 1, activation)
        trainer.reset(weights)
        yield run_round


def _padded(values: Floats, shape: Sequence[int]) -> Any:
    return np.pad(values.astype(np.float32), [(0, goal - size) for goal, size in zip(shape, values.shape, strict=True)])
