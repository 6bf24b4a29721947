"""A small neural network that gives twelve quantiles at once, trained on their pinball loss.

It is written out here because it must be stored as plain arrays, go on learning from where it stood, and
install without a compiler's runtime. On the same features it did as well as boosted trees.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.inventory import work
from app.inventory.demand.quantiles import CHANCES, COUNT
from app.inventory.forecasting.panel import Singles

_WIDTH = 64
_BATCH = 256
_DECAY = 0.3
# Added to the inputs in training, so that the network cannot tell single dates apart.
_NOISE = 0.15
_NOISE_ROWS = 4096
_MEDIAN = 4
_CHANCES = CHANCES.astype(np.float32)
_IMPORTANCE = 1 / np.sqrt(_CHANCES * (1 - _CHANCES))


def _moves() -> Singles:
    """How each output moves the quantiles: all alike, all apart, or one together with those beyond it."""
    place, start = np.arange(COUNT), np.arange(COUNT)[:, None]
    beyond = np.where(start > _MEDIAN, 1.0 * (place >= start), -1.0 * (place <= start))
    beyond[_MEDIAN] = (place - _MEDIAN) / 3
    return np.vstack([np.ones(COUNT), 0.3 * beyond]).astype(np.float32)


_MOVES = _moves()

Weights = list[Singles]
"""Of the two hidden layers, the output and a shortcut from the inputs to it; then three rows of biases."""


@dataclass(frozen=True)
class Examples:
    inputs: Singles
    errors: Singles
    """What happened, less each quantile of the first guess."""
    weights: Singles


def untrained(inputs: int, random: np.random.Generator) -> Weights:
    """Its outputs are all 0, so it starts from the first guess."""
    first = random.standard_normal((inputs, _WIDTH)) / math.sqrt(inputs)
    second = random.standard_normal((_WIDTH, _WIDTH)) * math.sqrt(2 / _WIDTH)
    outputs = len(_MOVES)
    rest = [
        np.zeros(shape) for shape in ((_WIDTH, outputs), (inputs, outputs), (_WIDTH,), (_WIDTH,), (outputs,))
    ]
    return [layer.astype(np.float32) for layer in (first, second, *rest)]


def _forward(weights: Weights, inputs: Singles) -> tuple[Singles, Singles, Singles]:
    first, second, last, shortcut, first_bias, second_bias, last_bias = weights
    lower = np.maximum(inputs @ first + first_bias, 0)
    upper = np.maximum(lower @ second + second_bias, 0)
    return lower, upper, (upper @ last + inputs @ shortcut + last_bias) @ _MOVES


def corrections(networks: Sequence[Weights], inputs: Singles) -> Singles:
    """The networks' average."""
    work.spend(150 * len(networks) * len(inputs))
    found = np.zeros((len(inputs), COUNT), np.float32)
    # In slices that stay in the processor's cache.
    for start in range(0, len(inputs), 8 * _BATCH):
        part = slice(start, start + 8 * _BATCH)
        for weights in networks:
            found[part] += _forward(weights, inputs[part])[2] / len(networks)
    return found


def gradients(weights: Weights, batch: Examples) -> Weights:
    lower, upper, outputs = _forward(weights, batch.inputs)
    slopes = ((outputs > batch.errors) - _CHANCES) * _IMPORTANCE * batch.weights[:, None] / len(outputs)
    at_last = slopes @ _MOVES.T
    at_upper = (at_last @ weights[2].T) * (upper > 0)
    at_lower = (at_upper @ weights[1].T) * (lower > 0)
    inputs = batch.inputs.T
    products = [inputs @ at_lower, lower.T @ at_upper, upper.T @ at_last, inputs @ at_last]
    return [*products, at_lower.sum(0), at_upper.sum(0), at_last.sum(0)]


def trained(
    start: Weights, examples: Examples, steps: int, rate: float, random: np.random.Generator
) -> Weights:
    """By AdamW, at a falling rate. The result is an average over the later steps."""
    bounds = np.cumsum([layer.size for layer in start])
    flat = np.concatenate([layer.ravel() for layer in start])
    weights, average = _layers(flat, bounds, start), flat.copy()
    momentum, size = np.zeros_like(flat), np.zeros_like(flat)
    noise = np.float32(_NOISE) * random.standard_normal((_NOISE_ROWS + _BATCH, len(start[0])), np.float32)
    for step in range(steps):
        work.spend(120 * _BATCH)
        chosen, offset = random.integers(0, len(examples.inputs), _BATCH), random.integers(_NOISE_ROWS)
        inputs = examples.inputs[chosen] + noise[offset : offset + _BATCH]
        slopes = gradients(weights, Examples(inputs, examples.errors[chosen], examples.weights[chosen]))
        slope = np.concatenate([layer.ravel() for layer in slopes])
        momentum += 0.1 * (slope - momentum)
        size += 0.01 * (slope * slope - size)
        pace = rate * min(1, (step + 1) / 20) * (1 - 0.9 * step / steps)
        flat -= pace * math.sqrt(1 - 0.99 ** (step + 1)) * momentum / (np.sqrt(size) + 1e-7)
        flat[: bounds[3]] *= 1 - pace * _DECAY
        average += 4 / (steps + 200) * (flat - average)
    return _layers(average, bounds, start)


def _layers(flat: Singles, bounds: np.ndarray, like: Weights) -> Weights:
    return [part.reshape(layer.shape) for part, layer in zip(np.split(flat, bounds[:-1]), like, strict=True)]
