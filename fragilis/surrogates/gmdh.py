"""The group method of data handling (Karimi Ghaleh Jough et al. 2021, section 2.1.1)."""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Floats, Ints
from fragilis.schema import Count, Model, Number
from fragilis.surrogates.polynomial import polynomial_terms
from fragilis.surrogates.regressors import NormalRegressor
from fragilis.surrogates.resampling import percentile_interval

_RESAMPLES = 20
_RIDGE = 1e-4


class GmdhSettings(Model):
    """The defaults are the paper's."""

    neurons: Annotated[Count, Field(ge=2, le=30)] = 5
    """The most that a layer keeps."""
    layers: Annotated[Count, Field(ge=1, le=15)] = 7
    pressure: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """At 0 a layer keeps every neuron that it has room for, and at 1 only the best two."""
    train_ratio: Annotated[Number, Field(ge=0.3, le=0.95)] = 0.9
    """The share of rows that fits the neurons. The rest ranks them."""


@dataclass(frozen=True)
class Layer:
    """Quadratics of pairs (eq. 6), taken among the layer below and the inputs themselves."""

    pairs: Ints
    coefficients: Floats
    bounds: Floats
    """On the outputs: stacked quadratics would explode outside the data."""

    def __call__(self, below: Floats) -> Floats:
        outputs = [
            c @ polynomial_terms(below[pair], 2)
            for pair, c in zip(self.pairs, self.coefficients, strict=True)
        ]
        return np.asarray(np.clip(outputs, self.bounds[0], self.bounds[1]))


@dataclass(frozen=True)
class Gmdh(NormalRegressor):
    layers: list[Layer]
    resampled: list[list[Layer]]
    """The paper gives no intervals. These come from bootstrap resamples."""
    kind: Literal["gmdh"] = "gmdh"

    @classmethod
    def fit(cls, x: Floats, y: Floats, settings: GmdhSettings, rng: np.random.Generator) -> "Gmdh":
        layers = _grow(x, y, np.ones(y.size), settings, rng)
        counts = rng.multinomial(y.size, np.full(y.size, 1 / y.size), _RESAMPLES).astype(float)
        return cls(layers, [_grow(x, y, resample, settings, rng) for resample in counts])

    def mean(self, x: Floats) -> Floats:
        return _output(self.layers, x)

    def standard_error(self, x: Floats) -> Floats:
        lower, upper = percentile_interval(
            np.array([_output(layers, x) for layers in self.resampled]), 0.6827
        )
        return np.asarray((upper - lower) / 2)

    @property
    def cost(self) -> int:
        return 50 * sum(len(layer.pairs) for layers in self.resampled for layer in layers)


def _output(layers: list[Layer], x: Floats) -> Floats:
    values = x[:0]
    for layer in layers:
        values = layer(np.vstack([values, x]))
    return np.asarray(values[0])


def _grow(
    x: Floats, y: Floats, counts: Floats, settings: GmdhSettings, rng: np.random.Generator
) -> list[Layer]:
    rows = rng.permutation(np.flatnonzero(counts))
    held = min(max(round(rows.size * (1 - settings.train_ratio)), 2), rows.size - 1)
    checking, fitting, root = rows[:held], rows[held:], np.sqrt(counts[rows[held:]])
    bounds = np.array([y.min() - np.ptp(y) / 4, y.max() + np.ptp(y) / 4])
    # Good neurons are nearly alike, and the plain fit to a pair of them would be wild.
    ridge = _RIDGE * fitting.size * np.eye(6)
    layers: list[Layer] = []
    below, least = x, np.inf
    while len(layers) < settings.layers:
        pairs = np.array(list(combinations(range(len(below)), 2)) or [(0, 0)])
        designs = (polynomial_terms(below[pair][:, fitting], 2) * root for pair in pairs)
        fits = np.array(
            [
                np.linalg.solve(design @ design.T + ridge, design @ (y[fitting] * root))
                for design in designs
            ]
        )
        errors = np.sqrt(
            np.mean((Layer(pairs, fits, bounds)(below[:, checking]) - y[checking]) ** 2, axis=1)
        )
        if layers and errors.min() >= least:
            break
        least = errors.min()
        cutoff = settings.pressure * least + (1 - settings.pressure) * errors.max()
        neurons = np.clip(np.count_nonzero(errors <= cutoff), 2, settings.neurons)
        survivors = np.argsort(errors)[:neurons]
        layers.append(Layer(pairs[survivors], fits[survivors], bounds))
        below = np.vstack([layers[-1](below), x])
    return layers
